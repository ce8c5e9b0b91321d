#include "filter/media/converter.hpp"

#include <tuple>
#include <utility>

extern "C" {
#include <libavfilter/buffersink.h>
#include <libavfilter/buffersrc.h>
}

namespace mkmr::media {
namespace {

std::string source_filter(const TrackFormat& format) {
  const std::string time_base = concat("time_base=", format.time_base.num, "/", format.time_base.den);
  if (format.is_audio()) {
    return concat("abuffer@in=", time_base, ":sample_rate=", format.sample_rate, ":sample_fmt=", format.format_name(),
                  ":channel_layout='", format.layout.name(), "'");
  }
  std::string filter = concat("buffer@in=", time_base, ":video_size=", format.width, "x", format.height,
                              ":pix_fmt=", format.format_name(), ":pixel_aspect=", format.aspect_ratio.num, "/",
                              format.aspect_ratio.den);
  if (LIBAVFILTER_VERSION_MAJOR >= 10)
    filter += concat(":colorspace=", format.color_space, ":range=", format.color_range);
  return filter;
}

auto source_fields(const TrackFormat& format) {
  return std::tie(format.time_base, format.format, format.sample_rate, format.layout, format.width, format.height,
                  format.aspect_ratio, format.color_space, format.color_range);
}

AVFilterContext* find(const AVFilterGraph& graph, std::string_view filter) {
  for (unsigned i = 0; i < graph.nb_filters; ++i) {
    if (graph.filters[i]->filter->name == filter) return graph.filters[i];
  }
  throw Error(concat("libavfilter made no ", filter, " filter"));
}

}  // namespace

std::string Converter::filters_for(const TrackFormat& format) {
  if (format.is_video())
    return concat("scale=", format.width, ":", format.height,
                  format.color_range == AVCOL_RANGE_JPEG ? ":out_range=full" : "", ",format=", format.format_name());
  return concat("aformat=sample_fmts=", format.format_name(), ":sample_rates=", format.sample_rate,
                ":channel_layouts='", format.layout.name(), "'");
}

void Converter::write(Frame frame, const TrackFormat& format) {
  if (!graph_ || source_fields(input_) != source_fields(format)) {
    finish();
    build(format);
  }
  if (const int status = av_buffersrc_add_frame(source_, frame.get()); status < 0)
    check(status, "cannot convert " + format.summary());
  drain();
}

void Converter::finish() {
  if (!graph_) return;
  check(av_buffersrc_add_frame(source_, nullptr), "cannot finish a conversion");
  drain();
  graph_.reset();
}

void Converter::build(const TrackFormat& format) {
  const std::string failure = concat("cannot convert ", format.summary(), " with '", filters_, "'");
  const char* sink = format.is_audio() ? "abuffersink" : "buffersink";
  const char* options = format.is_audio() && LIBAVFILTER_VERSION_MAJOR < 11 ? "=all_channel_counts=1" : "";
  input_ = format;
  Owned<AVFilterGraph> graph(allocated(avfilter_graph_alloc()));
  graph->nb_threads = 1;
  check(avfilter_graph_parse_ptr(graph.get(), concat(source_filter(format), ",", filters_, ",", sink, options).c_str(),
                                 nullptr, nullptr, nullptr),
        failure);
  source_ = find(*graph, format.is_audio() ? "abuffer" : "buffer");
  end_ = find(*graph, sink);
  check(avfilter_graph_config(graph.get(), nullptr), failure);
  if (samples_ > 0) av_buffersink_set_frame_size(end_, samples_);
  graph_ = std::move(graph);
}

void Converter::drain() {
  for (;;) {
    Frame frame = new_frame();
    const int status = av_buffersink_get_frame(end_, frame.get());
    if (status == AVERROR(EAGAIN) || status == AVERROR_EOF) return;
    check(status, "cannot convert a frame");
    rescale_times(*frame, av_buffersink_get_time_base(end_), time_base_);
    sink_(std::move(frame));
  }
}

}  // namespace mkmr::media
