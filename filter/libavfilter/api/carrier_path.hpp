#pragma once

// The way of a carrier through a filter graph.

#include "filter/media/av.hpp"

namespace mkmr::media {

// Calls visit() for the link and for each one after it, for as long as it returns true.
template <class Visit>
void walk_downstream(const AVFilterLink& link, const Visit& visit) {
  if (!visit(link)) return;
  for (unsigned i = 0; i < link.dst->nb_outputs; ++i) walk_downstream(*link.dst->outputs[i], visit);
}

// The mkmrenc that a filter's first input comes from, or null.
const AVFilterContext* encryptor_before(const AVFilterContext& filter);
// Whether that input comes from a filter that gives nothing but a carrier.
bool gets_known_carrier(const AVFilterContext& filter);

// Throws if a filter or a format after the link would change the carrier's bytes. The whole graph must be configured.
void check_carrier_survives(const AVFilterLink& output);

}  // namespace mkmr::media
