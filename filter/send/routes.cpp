#include "filter/send/routes.hpp"

namespace mkmr::media {

Routes::Times Routes::times_of(const SharedRecord& record, AVRational time_base) {
  const std::int64_t stamp = record.pts != AV_NOPTS_VALUE ? record.pts : record.dts;
  const std::int64_t start = stamp != AV_NOPTS_VALUE ? av_rescale_q(stamp, time_base, kMicroseconds) : 0;
  return {start, av_sat_add64(start, av_rescale_q(record.duration, time_base, kMicroseconds))};
}

SharedRecord Routes::moved(SharedRecord record, std::int64_t microseconds, AVRational time_base) {
  if (microseconds == 0) return record;
  for (std::int64_t* when : {&record.pts, &record.dts}) {
    if (*when != AV_NOPTS_VALUE)
      *when = av_sat_add64(*when, av_rescale_q_rnd(microseconds, kMicroseconds, time_base, AV_ROUND_UP));
  }
  return record;
}

}  // namespace mkmr::media
