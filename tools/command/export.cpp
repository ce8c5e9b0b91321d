#include <numeric>

#include "core/scheme/filler.hpp"
#include "filter/transport/output.hpp"
#include "tools/command/recording.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct ExportOptions {
  std::string input;
  std::string key;
  OutputOptions output;
  std::optional<std::uint64_t> segment;
};

// NumPy's format 1.0: a magic, the length of a Python dictionary, and that dictionary padded to 64 bytes.
void write_npy(media::Output& output, const std::string& shape, std::span<const std::int64_t> values) {
  constexpr std::size_t kPreamble = 10;
  std::string header = "{'descr': '<i8', 'fortran_order': False, 'shape': (" + shape + "), }";
  header.resize(round_up(kPreamble + header.size() + 1, 64) - kPreamble - 1, ' ');
  header += '\n';
  output.write(bytes_of(concat("\x93NUMPY\x01", '\0', static_cast<char>(header.size()), '\0', header)));
  output.write(bytes_of(values));
}

std::pair<VerifiedSegment, RecipientKeys> find_segment(const ExportOptions& options, const Key& key) {
  Recording recording(options.input);
  std::string cause = options.segment ? concat("the broadcast has no whole segment ", *options.segment) : "";
  while (auto segment = recording.next_segment()) {
    const std::uint64_t sequence = segment->header().sequence;
    if (sequence != options.segment.value_or(sequence)) continue;
    RecipientKeys keys(key, segment->header().run);
    VerifiedSegment::Verdict verdict{};
    auto verified = VerifiedSegment::verify(*segment, keys, verdict);
    if (verified && (options.segment || verified->rows() > 0)) return {std::move(*verified), std::move(keys)};
    cause = verdict == VerifiedSegment::Verdict::kNotListed ? "this key is not a recipient of the broadcast"
                                                            : "no such segment has rows and a valid tag for this key";
  }
  throw Error(cause, "'mkmr info -k KEY' shows what the broadcast holds");
}

Status run_export(const ExportOptions& options) {
  const auto file = [&](const char* name) {
    return OutputOptions{options.output.name + "/" + name, "", options.output.overwrite};
  };
  const std::array inputs{options.input, options.key};
  media::Output ciphertext_file(file("ciphertext.npy"), inputs, host());
  media::Output rows_file(file("rows.npy"), inputs, host());
  media::Output keys_file(file("keys.npy"), inputs, host(), 0600);

  const auto [verified, keys] = find_segment(options, Key::load(options.key));
  const Header& header = verified.segment().header();
  const Shape& shape = header.run.shape;
  std::vector<std::int64_t> rows(verified.rows());
  std::iota(rows.begin(), rows.end(), verified.first_row());
  Secret<std::int64_t> row_keys;
  Sampler sampler;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (const Element entry : keys.row_key(row, sampler)) {
      row_keys.push_back(shape.short_keys() ? std::int64_t{centred(entry)} : std::int64_t{entry});
    }
  }

  media::make_folder(options.output.name);
  write_npy(ciphertext_file, concat(shape.dimension(), ", ", header.columns + 1),
            whole_ciphertext(header.run, header.sequence, verified.segment().payload()));
  write_npy(rows_file, concat(rows.size(), ","), rows);
  write_npy(keys_file, concat(rows.size(), ", ", shape.dimension()), row_keys);
  for (media::Output* output : {&ciphertext_file, &rows_file, &keys_file}) output->commit();
  note(concat("wrote segment ", header.sequence, ", in which this key has ", counted(rows.size(), "row")));
  warn(keys_file.url().quoted() + " is secret: it decrypts these rows in every segment of the broadcast");
  return Status::kDone;
}

class Export : public Subcommand {
 public:
  Export()
      : Subcommand("export", "Write one segment and the row keys as NumPy files",
                   "  mkmr export -k alice.key --segment 3 -o matrices broadcast.nut") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(options_.input);
    arguments.key(options_.key, Need::kRequired);
    arguments.output(options_.output, "The folder to write to; keys.npy in it is secret");
    arguments.number("--segment", options_.segment, 0, 0x1p62,
                     "Its number (default: the first in which the key has rows)");
  }
  Status run() override { return run_export(options_); }

 private:
  ExportOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> export_command() { return std::make_unique<Export>(); }

}  // namespace mkmr::cli
