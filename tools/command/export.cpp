#include "filter/transport/link/output.hpp"
#include "mkmr/matrices.hpp"
#include "tools/command/common/recording.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

// NumPy's format 1.0: a magic, the length of a Python dictionary, and that dictionary padded to 64 bytes.
void write_npy(media::Output& output, const std::string& shape, std::span<const std::int64_t> values) {
  constexpr std::size_t kPreamble = 10;
  std::string header = "{'descr': '<i8', 'fortran_order': False, 'shape': (" + shape + "), }";
  header.resize(round_up(kPreamble + header.size() + 1, 64) - kPreamble - 1, ' ');
  header += '\n';
  output.write(bytes_of(concat("\x93NUMPY\x01", '\0', static_cast<char>(header.size()), '\0', header)));
  output.write(bytes_of(values));
}

class Export : public Subcommand {
 public:
  Export()
      : Subcommand("export", "Write one segment and the row keys as NumPy files",
                   "  mkmr export -k alice.key --segment 3 -o matrices broadcast.nut") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.key(key_, Need::kRequired);
    arguments.output(output_, "The folder to write to; keys.npy in it is secret");
    arguments.number("--segment", segment_, 0, 0x1p62, "Its number (default: the first in which the key has rows)");
  }

  Status run() override {
    const auto file = [&](const char* leaf) { return OutputOptions{output_.name + "/" + leaf, "", output_.overwrite}; };
    const std::array inputs{input_, key_};
    media::Output ciphertext_file(file("ciphertext.npy"), inputs, host());
    media::Output rows_file(file("rows.npy"), inputs, host());
    media::Output keys_file(file("keys.npy"), inputs, host(), 0600);

    const auto [sequence, matrices] = find_segment(Key::load(key_));
    const auto& [access, dimension, ciphertext, rows, keys] = matrices;
    media::make_folder(output_.name);
    write_npy(ciphertext_file, concat(dimension, ", ", ciphertext.size() / dimension), ciphertext);
    write_npy(rows_file, concat(rows.size(), ","), rows);
    write_npy(keys_file, concat(rows.size(), ", ", dimension), keys);
    for (media::Output* output : {&ciphertext_file, &rows_file, &keys_file}) output->commit();
    report().add("segment", sequence);
    report().add("rows", rows);
    note(concat("wrote segment ", sequence, ", in which this key has ", counted(rows.size(), "row")));
    warn(keys_file.url().quoted() + " is secret: it decrypts these rows in every segment of the broadcast");
    return Status::kDone;
  }

 private:
  [[nodiscard]] std::pair<std::uint64_t, SegmentMatrices> find_segment(const Key& key) const {
    Recording recording(input_, &key);
    MatrixSearch search(key, segment_);
    while (const auto segment = recording.next_segment()) {
      if (auto matrices = search.look_at(*segment)) return {segment->sequence, std::move(*matrices)};
    }
    throw search.explain_nothing_found();
  }

  std::string input_;
  std::string key_;
  OutputOptions output_;
  std::optional<std::uint64_t> segment_;
};

}  // namespace

std::unique_ptr<Subcommand> export_command() { return std::make_unique<Export>(); }

}  // namespace mkmr::cli
