#pragma once

#include <set>

#include "core/wire/audience/audience_writer.hpp"
#include "mkmr/error.hpp"

namespace mkmr::audience {

// Sends a split broadcast: one whole file after another. Records wait in their queue until their segment is complete.
class FileWriter : public AudienceWriter {
 public:
  FileWriter(PacketSink sink, const EncryptorOptions& options);

  void set_live(bool live) override { live_ = live; }
  void write(std::size_t track, const SharedRecord& record) override;
  void send(bool everything) override;
  void finish() override;
  void fix_schedule(const CellRate& /*rate*/) override { throw no_constant_rate(); }
  bool send_cells(std::size_t /*count*/) override { throw no_constant_rate(); }

  static Error no_constant_rate();

 private:
  // The segment that a programme is filling. Times are the media's, in seconds.
  struct OpenSegment {
    std::int64_t opened_at;  // by the clock
    std::optional<double> start = {};
    double end = 0;
    bool has_records = false;
    bool starts_at_key = false;
    bool has_pictures = false;  // the programme has had a record that no receiver can start at

    [[nodiscard]] double seconds() const { return start ? std::max(end - *start, 0.0) : 0; }
  };

  void follow_changes(bool at_once);
  void send_grants(bool is_last = false);
  void make_room(Programme& programme, const SharedRecord& record, bool is_picture);
  void catch_up(Programme& programme, double time);
  void send_segment(Programme& programme, double seconds);
  void start_segment_file(Programme& programme, double seconds);
  void start_file(SplitFile file);
  void end_file(bool is_last = false);

  PacketSink sink_;
  SplitFile file_;  // that is going out
  bool live_ = false;
  std::map<std::uint32_t, OpenSegment> segments_;  // of the programmes that a file of grants has named
  std::set<std::size_t> pictures_;                 // the tracks that have had such a record
  double latest_ = 0;                              // of the media
  bool needs_grants_ = false;
  std::int64_t granted_at_ = INT64_MIN;
  std::size_t granted_cells_ = 0;
};

}  // namespace mkmr::audience
