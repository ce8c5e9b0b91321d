#include "filter/transport/forms/broadcast_writer.hpp"

#include <filesystem>
#include <future>
#include <set>

#include "filter/transport/forms/container_writer.hpp"
#include "filter/transport/forms/split_form.hpp"
#include "filter/transport/forms/ts_writer.hpp"

namespace mkmr::media {
namespace {

// Empty if the name tells none.
std::string form_by_name(const Url& url) {
  constexpr std::array<std::pair<const char*, const char*>, 5> kForms{
      {{"mkmr", "mkmr"}, {"ts", "mpegts"}, {"nut", "nut"}, {"mkv", "matroska"}, {"mov", "mov"}}};
  for (const auto& [extension, form] : kForms) {
    if (av_match_ext(url.path().c_str(), extension) != 0) return form;
  }
  return url.is_playlist() ? "hls" : "";
}

std::string checked_form(const std::string& form, const Url& url) {
  if (form.empty() && std::filesystem::path(url.path()).has_extension()) {
    throw UsageError(url.quoted() + " is not a kind of file that can hold a broadcast",
                     "use .mkmr, .ts, .m3u8, .nut, .mkv or .mov");
  }
  if (form.empty() || form == "mkmr") return "mkmr";
  if (form != "mpegts" && url.is_datagram())
    throw UsageError("datagrams carry the bare stream or MPEG-TS alone", "leave out --format");
  if (form == "mov" && !url.traits().seekable)
    throw UsageError("a broadcast in MOV needs a file", "use the bare stream or NUT");
  if (form == "hls" && !url.traits().seekable && !url.is_web())
    throw UsageError("HLS needs a file or an HTTP server", "use -f mpegts");
  return form;
}

// The options of the other containers would change what receivers rely on.
bool takes_option(const Url& url, const std::string& form, const std::string& name) {
  return url.takes(name) || (is_one_of(form.c_str(), "mpegts,hls") && name != "mpegts_m2ts_mode" &&
                             has_option(Muxer::named("mpegts").priv_class, name));
}

}  // namespace

BroadcastWriter::Branch::Branch(const OutputOptions& options, std::span<const std::string> inputs, const Host& host,
                                const LinkOptions& link)
    : output(options, inputs, host) {
  const Url& url = output.url();
  const std::string name = checked_form(options.format, url);
  const bool reconnects = link.reconnect && url.is_network();
  takes_ts = name == "mkmr" || name == "mpegts";
  if (name == "mkmr") {
    form = std::make_unique<BareWriter>(output, link);
  } else if (name == "mpegts") {
    form = std::make_unique<TsWriter>(output, link);
  } else if (name == "hls") {
    const InputFiles files(inputs);
    form = std::make_unique<HlsWriter>(output, link, options.hls_window, files);
    split_form = [this, &link, window = options.hls_window, files] {
      return std::make_unique<SplitForm>(output, link, window, files);
    };
  } else if (reconnects) {
    throw UsageError(name + " cannot be joined after its start, so it cannot be reconnected",
                     "use the bare stream or -f mpegts");
  } else {
    form = std::make_unique<ContainerWriter>(output, link, Muxer::named(name));
  }
  is_link = url.traits().may_stall && name != "hls";
  is_ts = name == "mpegts";
  if (is_link && (url.is_datagram() || reconnects || link.has_others)) output.use_link(link, is_ts);
}

BroadcastWriter::BroadcastWriter(std::span<const std::string> names, const OutputOptions& common,
                                 std::span<const std::string> inputs, Host host, const LinkOptions& link)
    : host_(std::move(host)), link_(link) {
  link_.has_others = names.size() > 1;
  std::set<std::filesystem::path> places;
  std::set<std::string> forms;
  UserOptions unused = common.options;
  for (const std::string& name : names) {
    const Url url(name, Url::Direction::kWrite, common.options);
    if (!places.insert(url.path().empty() ? url.for_ffmpeg() : std::filesystem::absolute(url.path()).lexically_normal())
             .second)
      throw UsageError(url.quoted() + " is named twice", "name each output once");
    OutputOptions options = common;
    options.name = name;
    if (const std::string own = form_by_name(url); options.format.empty() || (link_.has_others && !own.empty()))
      options.format = own;
    forms.insert(options.format.empty() ? "mkmr" : options.format);
    std::erase_if(options.options,
                  [&](const auto& option) { return !takes_option(url, options.format, option.first); });
    for (const auto& option : options.options) unused.erase(option.first);
    has_links_ = branches_.emplace_back(options, inputs, host_, link_).is_link || has_links_;
  }
  if (!unused.empty())
    throw unused_option(unused.begin()->first,
                        link_.has_others ? "any output" : branches_.front().output.url().quoted());
  if (!common.format.empty() && !forms.contains(common.format))
    throw UsageError(concat("no output takes the form ", common.format),
                     "leave it out; among several, a name tells its own form");
  if (common.hls_window && !forms.contains("hls"))
    throw UsageError("a window is given, but no output is a playlist", "leave it out");
}

template <class Action>
void BroadcastWriter::for_each(Action action) {
  for (auto branch = branches_.begin(); branch != branches_.end();) {
    try {
      action(*branch);
      ++branch;
    } catch (const Error& error) {
      if (branches_.size() == 1) throw;
      const std::string name = branch->output.url().quoted();
      const bool is_named = std::string_view(error.what()).find(name) != std::string_view::npos;
      host_.warn(concat(error.what(), "; going on without ", is_named ? "it" : name));
      has_failed_ = true;
      branch = branches_.erase(branch);
    }
  }
}

template <class Measure>
std::size_t BroadcastWriter::most(Measure measure) const {
  std::size_t largest = 0;
  for (const Branch& branch : branches_) largest = std::max<std::size_t>(largest, measure(branch));
  return largest;
}

void BroadcastWriter::split() {
  if (std::exchange(is_split_, true)) return;
  if (has_links_ || std::ranges::none_of(branches_, [](const Branch& branch) { return branch.split_form != nullptr; }))
    throw UsageError("a split broadcast goes to a playlist, and to no link or pipe",
                     "name an .m3u8; 'mkmr relay' joins that for a link");
  for (Branch& branch : branches_) {
    if (branch.split_form) branch.form = branch.split_form();
  }
}

void BroadcastWriter::set_parity(const ParityOptions& options) {
  link_.pace = options.pace();
  if (has_link_rate() && !has_links_)
    throw UsageError("a link rate is given, but no output is a link or a pipe", "leave it out");
  for_each([&](Branch& branch) {
    if ((has_links_ && !branch.is_link) || (!branch.parity && !options.is_wanted())) return;
    if (has_link_rate()) branch.output.use_link(link_, branch.is_ts);
    if (!branch.parity) branch.parity = std::make_unique<ParitySink>(options, *branch.form, host_);
    branch.parity->stage().change(options);
    branch.parity->stage().set_live(link_.live);
  });
}

void BroadcastWriter::open(bool live, bool is_on_air) {
  link_.live = live;
  link_.is_on_air = is_on_air;
  for (Branch& branch : branches_) {
    if (branch.parity) branch.parity->stage().set_live(live);
    branch.form->open();
  }
}

void BroadcastWriter::expect(double bytes_per_second) {
  for_each([&](Branch& branch) { branch.sink().expect(bytes_per_second); });
}

void BroadcastWriter::write(const Packets& packets) {
  for_each([&](Branch& branch) { branch.sink().write(packets); });
}

void BroadcastWriter::poll() {
  for_each([](Branch& branch) { branch.sink().poll(); });
}

void BroadcastWriter::flush() {
  for_each([](Branch& branch) { branch.sink().flush(); });
}

// All at once, as a link or an upload may take long.
void BroadcastWriter::finish() {
  std::deque<std::future<void>> ends;
  for (Branch& branch : branches_)
    ends.push_back(std::async(link_.has_others ? std::launch::async : std::launch::deferred,
                              [&branch] { branch.form->finish(); }));
  for_each([&](Branch&) {
    std::future<void> end = std::move(ends.front());
    ends.pop_front();
    end.get();
  });
}

std::size_t BroadcastWriter::mark_bytes() const {
  return most([](const Branch& branch) { return branch.form->mark_bytes(); });
}

bool BroadcastWriter::has_output(const std::function<bool(const Url&)>& test) const {
  return std::ranges::any_of(branches_, [&](const Branch& branch) { return test(branch.output.url()); });
}

bool BroadcastWriter::has_dropped() const {
  return has_failed_ || most([](const Branch& branch) {
                          return branch.form->has_dropped() || (branch.parity && branch.parity->has_dropped());
                        }) != 0;
}

double BroadcastWriter::bytes_written() const {
  return static_cast<double>(most([](const Branch& branch) { return branch.form->bytes(); }));
}

double BroadcastWriter::backlog() const {
  double seconds = 0;
  for (const Branch& branch : branches_) {
    if (branch.parity) seconds = std::max(seconds, branch.parity->stage().backlog());
  }
  return seconds;
}

std::size_t BroadcastWriter::queued_bytes() const {
  return most([](const Branch& branch) { return branch.output.queued_bytes(); });
}

}  // namespace mkmr::media
