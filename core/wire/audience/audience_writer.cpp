#include "core/wire/audience/audience_writer.hpp"

#include <algorithm>
#include <utility>

namespace mkmr::audience {

AudienceWriter::AudienceWriter(PacketSink sink, const EncryptorOptions& options)
    : clock_(options.clock),
      sealer_(std::move(sink), options.threads),
      tracks_(programmes_, board_, sealer_, options.clock) {
  sealer_.start_run();
}

bool AudienceWriter::is_settled() const {
  return !tracks_.has_changed() && std::ranges::all_of(programmes_, [](const auto& entry) {
    return entry.second.is_ending ? entry.second.has_ended : entry.second.is_settled();
  });
}

void AudienceWriter::add_part(Programme& programme) {
  sealer_.add(cells::Kind::kProgramme,
              std::array{programme.place([&](const cells::PartRoom& part) { programme.queue.take(part); })});
}

void AudienceWriter::add_end_mark(const Programme& programme) {
  sealer_.add(cells::Kind::kProgramme,
              std::array{programme.place([&](const cells::PartRoom& part) { programme.queue.mark_end(part); })});
}

// A programme gets no end mark before the broadcast's: a farewell also
// says how many programmes are to come, so that no cut in the stream can pass for its end.
bool AudienceWriter::turn_epochs(Programme& programme) {
  bool has_farewells = false;
  const auto bid_farewell = [&](Epoch* next) {
    for (const Seat& seat : programme.epochs.front()->seats) {
      const Seat* later = next != nullptr ? next->seat_of(seat.member) : nullptr;
      if (later != nullptr && later->joined == seat.joined) continue;
      board_.bid_farewell(programme, seat, programme.epochs.front()->number + 1);
      has_farewells = true;
    }
  };
  while (programme.queue.start_epoch()) {
    bid_farewell(programme.epochs[1].get());
    past_epochs_.push_back(std::move(programme.epochs.front()));
    programme.epochs.pop_front();
    --programme.entered;
  }
  if (programme.is_ending && programme.queue.need() == 0 && !std::exchange(programme.has_ended, true))
    bid_farewell(nullptr);
  return has_farewells;
}

void AudienceWriter::hand_over() {
  sealer_.send();
  past_epochs_.clear();
  std::erase_if(programmes_, [](const auto& entry) { return entry.second.has_ended; });
}

}  // namespace mkmr::audience
