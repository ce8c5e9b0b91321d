#include "filter/libavfilter/api/carrier_path.hpp"

#include "filter/carrier/carrier.hpp"

namespace mkmr::media {
namespace {

// These hand on every frame as it is. A scaler does too, if it keeps the size and a format that holds every byte.
constexpr const char* kHarmlessFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,setpts,settb,setsar,setdar,showinfo,metadata,realtime,"
    "bench,mkmrchannel,mkmrdec";

// What mkmrdec gives is no carrier any more.
const AVFilterContext* source_among(const char* names, const AVFilterContext& filter) {
  if (filter.nb_inputs == 0 || filter.inputs[0] == nullptr) return nullptr;
  const AVFilterContext& source = *filter.inputs[0]->src;
  if (source.filter->name == std::string_view("mkmrdec")) return nullptr;
  return av_match_name(source.filter->name, names) != 0 ? &source : source_among(names, source);
}

}  // namespace

const AVFilterContext* encryptor_before(const AVFilterContext& filter) { return source_among("mkmrenc", filter); }

bool gets_known_carrier(const AVFilterContext& filter) {
  return source_among("mkmrenc,mkmrchannel", filter) != nullptr;
}

void check_carrier_survives(const AVFilterLink& output) {
  const char* const source = output.src->filter->name;
  walk_downstream(output, [&](const AVFilterLink& link) {
    const std::string_view next = link.dst->filter->name;
    std::string cause;
    if (!can_hold_carrier(link.format)) {
      cause = concat("the encoder or filter after ", source, " wants ",
                     name_or_unknown(av_get_pix_fmt_name(static_cast<AVPixelFormat>(link.format))),
                     ", and that conversion");
    } else if (link.w != output.w || link.h != output.h) {
      cause = concat("scaling from ", output.w, "x", output.h, " to ", link.w, "x", link.h);
    } else if (av_match_name(link.dst->filter->name, kHarmlessFilters) == 0) {
      cause = concat("the ", next, " filter after ", source);
    }
    if (!cause.empty()) throw Error(cause + " would destroy the carrier", concat(kLosslessHint, "; check=0 allows it"));
    return next != "mkmrdec";
  });
}

}  // namespace mkmr::media
