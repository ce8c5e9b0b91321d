#include "tools/launcher/graph_trace.hpp"

#include <dlfcn.h>

#include <cstdarg>
#include <cstdio>
#include <memory>

extern "C" {
#include <libavfilter/avfilter.h>
}

#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

// libavfilter has mkmrenc only in the drop-in, so the launcher is not linked against it.
class Library {
 public:
  explicit Library(const std::string& path) : handle_(dlopen(path.c_str(), RTLD_NOW | RTLD_NODELETE)) {
    if (handle_ == nullptr) throw Error(concat("cannot load ", dlerror()), "build and install mkmr again");
  }
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;
  ~Library() { dlclose(handle_); }

  template <class Function>
  Function* find(const char* name) const {
    return reinterpret_cast<Function*>(dlsym(handle_, name));
  }

 private:
  void* handle_;
};
#define MKMR_CALL(library, function) (library).find<decltype(function)>(#function)

thread_local std::string logged_errors;

void keep_error(void* /*source*/, int level, const char* format, va_list values) {
  char* text = nullptr;
  if (level > AV_LOG_ERROR || vasprintf(&text, format, values) < 0) return;
  logged_errors += std::unique_ptr<char, decltype(&std::free)>(text, std::free).get();
}

// Our filters log a cause and a hint, and libavfilter then says which filter failed.
Error error_from_log() {
  std::string cause;
  for (const std::string_view line : split(logged_errors, '\n')) {
    if (line.starts_with("hint: ")) return Error(cause, std::string(line.substr(6)));
    if (!line.empty()) cause += concat(cause.empty() ? "" : "; ", line);
  }
  return Error("libavfilter refuses the graph: " + cause, "check its syntax, and the names of its filters and options");
}

class ParsedGraph {
 public:
  ParsedGraph(const std::string& library, const std::string& text)
      : library_(library), graph_(MKMR_CALL(library_, avfilter_graph_alloc)()) {
    if (graph_ == nullptr) throw std::bad_alloc();
    logged_errors.clear();
    MKMR_CALL(library_, av_log_set_callback)(keep_error);
    graph_->nb_threads = 1;
    parsed_ = MKMR_CALL(library_, avfilter_graph_parse2)(graph_, text.c_str(), &inputs_, &outputs_) >= 0;
  }
  ParsedGraph(const ParsedGraph&) = delete;
  ParsedGraph& operator=(const ParsedGraph&) = delete;
  ~ParsedGraph() {
    for (AVFilterInOut** list : {&inputs_, &outputs_}) MKMR_CALL(library_, avfilter_inout_free)(list);
    MKMR_CALL(library_, avfilter_graph_free)(&graph_);
    MKMR_CALL(library_, av_log_set_callback)(MKMR_CALL(library_, av_log_default_callback));
  }

  [[nodiscard]] std::vector<GraphOutput> outputs() const {
    if (!parsed_) throw error_from_log();
    std::vector<GraphOutput> found;
    for (const AVFilterInOut* output = outputs_; output != nullptr; output = output->next) {
      found.push_back({output->name != nullptr ? output->name : ""});
      std::set<const AVFilterContext*> seen;
      trace(*output->filter_ctx, seen, found.back());
    }
    return found;
  }

 private:
  // Any input of a filter is taken to reach all of its outputs.
  void trace(const AVFilterContext& filter, std::set<const AVFilterContext*>& seen, GraphOutput& output) const {
    if (!seen.insert(&filter).second) return;
    const std::string_view name = filter.filter->name;
    if (name == "mkmrenc") return output.content.add({.has_carrier = true});
    if (name == "mkmrdec" || filter.nb_inputs == 0) return output.content.add({.has_clear = true});
    if (name != "mkmrchannel") return trace_inputs(filter, seen, output);
    // It takes what no mkmrenc has made for a carrier from elsewhere.
    GraphOutput before;
    std::set<const AVFilterContext*> path = seen;
    trace_inputs(filter, path, before);
    if (!before.content.has_carrier) return output.content.add({.has_carrier = true});
    output.content.add(before.content);
    output.sources.merge(before.sources);
  }

  void trace_inputs(const AVFilterContext& filter, std::set<const AVFilterContext*>& seen, GraphOutput& output) const {
    for (unsigned i = 0; i < filter.nb_inputs; ++i) {
      if (filter.inputs[i] != nullptr) trace(*filter.inputs[i]->src, seen, output);
    }
    for (const AVFilterInOut* input = inputs_; input != nullptr; input = input->next) {
      if (input->filter_ctx == &filter) output.sources.insert(input->name != nullptr ? input->name : "");
    }
  }

  Library library_;
  AVFilterGraph* graph_;
  AVFilterInOut* inputs_ = nullptr;
  AVFilterInOut* outputs_ = nullptr;
  bool parsed_ = false;
};

}  // namespace

std::vector<GraphOutput> trace_graph(const std::string& library, const std::string& graph) {
  return ParsedGraph(library, graph).outputs();
}

}  // namespace mkmr::launcher
