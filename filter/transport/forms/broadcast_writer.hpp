#pragma once

#include <list>

#include "filter/transport/forms/form_writer.hpp"
#include "filter/transport/forms/parity_sink.hpp"

namespace mkmr::media {

// Writes a broadcast to any number of outputs, each with its own parity, form and pace. One that is slow holds no other
// up, and one that fails is left out, unless it is the last.
class BroadcastWriter : public BroadcastSink {
 public:
  // `common` is for all of `names`. Among several, its format is for those whose name tells no form, and
  // each option for those that have it.
  BroadcastWriter(std::span<const std::string> names, const OutputOptions& common, std::span<const std::string> inputs,
                  Host host, const LinkOptions& link = {});
  BroadcastWriter(const OutputOptions& output, std::span<const std::string> inputs, Host host,
                  const LinkOptions& link = {})
      : BroadcastWriter({&output.name, 1}, output, inputs, std::move(host), link) {}

  // Before the first packets: they are those of a split broadcast. It needs a playlist, and files beside that get it in
  // one piece.
  void split();
  // Between two segments. Where there are links or pipes, the files and playlists beside them get none. A link
  // rate must be set before open().
  void set_parity(const ParityOptions& options);
  // As in LinkOptions.
  void open(bool live, bool is_on_air = false);
  void expect(double bytes_per_second) override;
  void write(const Packets& packets) override;
  [[nodiscard]] std::size_t mark_bytes() const override;
  void poll() override;
  void flush() override;
  void spare_old_files() {
    for (Branch& branch : branches_) branch.output.spare_old_file();
  }
  void finish();

  // For a single output: where MPEG-TS that has been made elsewhere can be written as it is, or else null.
  Output* place_for_transport_stream() { return branches_.front().takes_ts ? &branches_.front().output : nullptr; }
  [[nodiscard]] bool has_output(const std::function<bool(const Url&)>& test) const;
  [[nodiscard]] bool has_link_rate() const { return link_.pace != 0; }
  [[nodiscard]] bool has_dropped() const;
  // These are of the output that has most.
  [[nodiscard]] double bytes_written() const;
  [[nodiscard]] double backlog() const;  // as ParityStage's
  [[nodiscard]] std::size_t queued_bytes() const override;

 private:
  struct Branch {
    Branch(const OutputOptions& options, std::span<const std::string> inputs, const Host& host,
           const LinkOptions& link);
    [[nodiscard]] BroadcastSink& sink() const { return parity ? static_cast<BroadcastSink&>(*parity) : *form; }

    Output output;
    std::unique_ptr<FormWriter> form;
    std::unique_ptr<ParitySink> parity;
    std::function<std::unique_ptr<FormWriter>()> split_form;  // of a playlist
    bool takes_ts = false;
    bool is_ts = false;
    bool is_link = false;  // or a pipe
  };

  template <class Action>
  void for_each(Action action);
  template <class Measure>
  std::size_t most(Measure measure) const;

  Host host_;
  LinkOptions link_;
  std::list<Branch> branches_;
  bool has_links_ = false;
  bool has_failed_ = false;
  bool is_split_ = false;
};

}  // namespace mkmr::media
