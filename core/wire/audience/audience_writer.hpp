#pragma once

#include "core/wire/audience/epoch_planner.hpp"

namespace mkmr::audience {

// The members, tracks and programmes of a shared run. A subclass decides when their cells and notices go out.
// AudienceEncryptor documents the calls.
class AudienceWriter {
 public:
  AudienceWriter(const AudienceWriter&) = delete;
  AudienceWriter& operator=(const AudienceWriter&) = delete;
  virtual ~AudienceWriter() = default;

  NoticeBoard& board() { return board_; }
  TrackList& tracks() { return tracks_; }
  [[nodiscard]] const Programmes& programmes() const { return programmes_; }
  [[nodiscard]] bool is_settled() const;

  virtual void set_live(bool live) = 0;
  virtual void write(std::size_t track, const SharedRecord& record) = 0;
  // With `everything`, it pads the last cell of each programme.
  virtual void send(bool everything) = 0;
  virtual void finish() = 0;
  virtual void fix_schedule(const CellRate& rate) = 0;
  virtual bool send_cells(std::size_t count) = 0;

 protected:
  AudienceWriter(PacketSink sink, const EncryptorOptions& options);

  void add_part(Programme& programme);
  void add_end_mark(const Programme& programme);
  // Does what has waited for a programme's records to go out. Returns whether that has made farewells.
  bool turn_epochs(Programme& programme);
  void hand_over();

  WallClock clock_;
  cells::CellSealer sealer_;
  Programmes programmes_;
  NoticeBoard board_{programmes_, sealer_};
  TrackList tracks_;
  EpochPlanner planner_{board_, tracks_, sealer_.salt()};

 private:
  std::vector<std::shared_ptr<Epoch>> past_epochs_;  // that the sealer may still need
};

}  // namespace mkmr::audience
