#pragma once

#include <cstdlib>
#include <exception>
#include <string>
#include <type_traits>
#include <utility>

#include "filter/libavfilter/api/ffmpeg_tools.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/secret_hider.hpp"

namespace mkmr::media {

// What the filters need between exceptions and libavfilter, and all that they learn from their process.
class FilterBase {
 public:
  explicit FilterBase(AVFilterContext* context) : context_(context) {}

  template <class Filter, class Open>
  static int create(Filter** filter, AVFilterContext* context, Open open) noexcept {
    return FilterBase(context).guarded([&] {
      use_kernels(std::getenv("MKMR_SIMD"));
      *filter = std::make_unique<Filter>(context).release();
      return open();
    });
  }

  template <class Filter>
  static void destroy(Filter** filter) noexcept {
    const std::unique_ptr<Filter> closing(std::exchange(*filter, nullptr));
    if (closing) FilterBase(closing->context_).guarded([&] { closing->close(); });
  }

  // The ffmpeg tool overlooks an error at some of the places where it can surface, so it is repeated from then on.
  template <class Action>
  int guarded(Action action) noexcept {
    if (failure_ != 0) return failure_;
    const int result = logged(action);
    if (failure_ != 0) fail_at_exit();
    return result;
  }

  // Tells of an error, and leaves the program's status alone.
  template <class Action>
  int logged(Action action) noexcept {
    try {
      if constexpr (std::is_void_v<decltype(action())>) {
        action();
        return 0;
      } else {
        return action();
      }
    } catch (const Error& error) {
      log(AV_LOG_ERROR, error.what());
      if (*error.hint() != '\0') log(AV_LOG_ERROR, concat("hint: ", error.hint()));
      failure_ = AVERROR(EINVAL);
    } catch (const std::exception& error) {
      log(AV_LOG_ERROR, error.what());
      failure_ = AVERROR(ENOMEM);
    }
    return failure_;
  }

  void log(int level, const std::string& text) const {
    av_log(context_, level, "%s\n", without_any_secret(text).c_str());
  }

 protected:
  [[nodiscard]] AVFilterContext& context() const { return *context_; }

 private:
  AVFilterContext* context_;
  int failure_ = 0;
};

}  // namespace mkmr::media
