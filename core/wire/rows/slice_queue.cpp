#include "core/wire/rows/slice_queue.hpp"

#include "core/records/elements.hpp"

namespace mkmr::rows {
namespace {

std::size_t need_of(const Fragment& rest) { return rest.header.elements() + rest.header.count; }

}  // namespace

std::size_t Fragment::write(std::span<Element> messages) const {
  const std::span<Element> rest = header.write(messages.subspan(position));
  to_elements(*track, data, header.first, rest.first(header.count));
  return messages.size() - rest.size() + header.count;
}

void SliceQueue::queue(const RecordHeader& header, std::shared_ptr<const Track> track, const SharedRecord& record) {
  const std::size_t count = element_count(track->packing, header.size);
  queue_.push_back({{header, 0, count}, std::move(track), record.data, record.owner});
  need_ += need_of(queue_.back());
}

void SliceQueue::take(std::size_t position, std::size_t room, std::vector<Fragment>& fragments) {
  while (!queue_.empty()) {
    Fragment& rest = queue_.front();
    const std::size_t need = need_of(rest);
    rest.position = position;
    if (need > room) {
      const std::size_t header = rest.header.elements();  // no shorter than that of a part
      if (room <= header) return;
      fragments.push_back(rest);
      fragments.back().header.count = room - header;
      rest.header.first += room - header;
      rest.header.count -= room - header;
      need_ = need_ - need + need_of(rest);
      return;
    }
    fragments.push_back(std::move(rest));
    queue_.pop_front();
    need_ -= need;
    position += need;
    room -= need;
  }
}

}  // namespace mkmr::rows
