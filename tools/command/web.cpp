#include <filesystem>
#include <fstream>

#include "filter/transport/link/output.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/subcommand.hpp"
#include "tools/launcher/installation.hpp"

namespace mkmr::cli {
namespace {

namespace fs = std::filesystem;

// The page comes last, so that it never names a file that is not there yet.
constexpr std::array kFiles{"mkmr.wasm", "worker.js", "mkmr-video.js", "mkmr-video.css",
                            "page.js",   "style.css", "index.html"};

std::string content_of(const fs::path& file) {
  std::ostringstream content;
  content << std::ifstream(file, std::ios::binary).rdbuf();
  return content.str();
}

fs::path find_viewer() {
  try {
    return launcher::find_private_folder("mkmr.wasm", "site", "web/site");
  } catch (const Error&) {
    throw Error("this mkmr was built without the web player",
                "build it with 'tools/build.sh -Dweb=true', or install the package");
  }
}

class Web : public Subcommand {
 public:
  Web() : Subcommand("web", "Write the static files of the web player", "  mkmr web www") {}

  void declare(Arguments& arguments) override {
    arguments.text("folder", folder_, "Where to put them; any web server can serve it", Need::kRequired);
    arguments.flag("-y,--overwrite", overwrite_, "Replace files of the same names that differ");
  }

  Status run() override {
    const fs::path viewer = find_viewer();
    media::make_folder(folder_);
    // All are checked before the first is written.
    std::deque<std::pair<media::Output, std::string>> files;
    for (const char* file : kFiles) {
      const fs::path path = fs::path(folder_) / file;
      std::string content = content_of(viewer / file);
      if (content.empty())
        throw Error(concat("the web player's ", file, " is missing"), "build and install mkmr again");
      if (content == content_of(path)) continue;
      files.emplace_back(
          std::piecewise_construct,
          std::make_tuple(OutputOptions{path.string(), "", overwrite_}, std::span<const std::string>(), host()),
          std::make_tuple(std::move(content)));
    }
    for (auto& [output, content] : files) output.write(bytes_of(content));
    for (auto& [output, content] : files) output.commit();
    note(concat("the web player is in '", folder_, "'; 'mkmr link' makes an invitation to it for each key"));
    return Status::kDone;
  }

 private:
  std::string folder_;
  bool overwrite_ = false;
};

}  // namespace

std::unique_ptr<Subcommand> web_command() { return std::make_unique<Web>(); }

}  // namespace mkmr::cli
