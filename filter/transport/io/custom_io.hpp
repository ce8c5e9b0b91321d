#pragma once

#include <exception>
#include <functional>

#include "filter/media/av.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Keeps the first exception of FFmpeg's callbacks, for when FFmpeg has returned.
class Callbacks {
 public:
  template <class Action>
  int guarded(Action action) noexcept try {
    return action();
  } catch (...) {
    if (!failure_) failure_ = std::current_exception();
    return AVERROR(EIO);
  }
  void check_callbacks() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  std::exception_ptr failure_;
};

// An AVIOContext around a function, which returns a count or an AVERROR code.
class CustomIo : public Callbacks {
 public:
  using Transfer = std::function<int(MutableBytes)>;

  CustomIo(bool writes, Transfer transfer) : transfer_(std::move(transfer)) {
    constexpr int kBufferBytes = 32768;
    const auto call = [](void* self, auto* data, int size) {
      CustomIo& io = *static_cast<CustomIo*>(self);
      return io.guarded([&] {
        return io.transfer_({const_cast<std::uint8_t*>(data), static_cast<std::size_t>(size)});
      });
    };
    io_ = allocated(avio_alloc_context(static_cast<std::uint8_t*>(allocated(av_malloc(kBufferBytes))), kBufferBytes,
                                       writes ? 1 : 0, this, call, call, nullptr));
  }
  CustomIo(const CustomIo&) = delete;
  CustomIo& operator=(const CustomIo&) = delete;
  ~CustomIo() {
    av_free(io_->buffer);
    avio_context_free(&io_);
  }

  // `move` does not throw.
  void let_seek(std::int64_t size, std::function<void(std::int64_t)> move) {
    size_ = size;
    move_ = std::move(move);
    io_->seekable = AVIO_SEEKABLE_NORMAL;
    io_->seek = [](void* opaque, std::int64_t offset, int whence) -> std::int64_t {
      const CustomIo& self = *static_cast<CustomIo*>(opaque);
      if (whence != SEEK_SET) return whence == AVSEEK_SIZE ? self.size_ : AVERROR(EINVAL);
      self.move_(offset);
      return offset;
    };
  }
  [[nodiscard]] AVIOContext& get() const { return *io_; }

 private:
  Transfer transfer_;
  std::function<void(std::int64_t)> move_;
  std::int64_t size_ = 0;
  AVIOContext* io_ = nullptr;
};

}  // namespace mkmr::media
