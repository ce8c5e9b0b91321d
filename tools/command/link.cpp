#include <qrencode.h>

#include <cctype>

#include "mkmr/key.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

// Letters, digits and `kept` stay as they are.
std::string percent_encoded(std::string_view text, std::string_view kept) {
  std::string encoded;
  for (const unsigned char c : text) {
    if ((c < 0x80 && std::isalnum(c) != 0) || kept.find(static_cast<char>(c)) != std::string_view::npos) {
      encoded += static_cast<char>(c);
    } else {
      encoded += {'%', "0123456789ABCDEF"[c >> 4], "0123456789ABCDEF"[c & 15]};
    }
  }
  return encoded;
}

// Returns where its path starts.
std::size_t check_web_address(const std::string& url) {
  const std::size_t host = url.starts_with("http://") ? 7 : url.starts_with("https://") ? 8 : 0;
  const std::size_t path = std::min(url.find_first_of("/?#", host), url.size());
  if (host == 0 || path == host)
    throw UsageError("'" + url + "' is not a web address",
                     "write it as viewers reach it, such as https://example.org/live.m3u8");
  if (url.find('@') < path)
    throw UsageError("a browser fetches nothing from an address with a user name", "leave it out");
  if (url.find('#') != std::string::npos) throw UsageError("the address has a '#' in it", "write that as %23");
  return path;
}

// Two rows of modules to a line, in black on white whatever the terminal's colours.
std::string code_of(const std::string& text) {
  constexpr int kMargin = 4;
  const std::unique_ptr<QRcode, void (*)(QRcode*)> code(QRcode_encodeString8bit(text.c_str(), 0, QR_ECLEVEL_L),
                                                        QRcode_free);
  if (!code) throw Error("the link is too long for a QR code", "use a shorter address");
  const int width = code->width;
  const auto is_dark = [&](int x, int y) {
    return x >= 0 && y >= 0 && x < width && y < width && (code->data[y * width + x] & 1) != 0;
  };
  std::ostringstream lines;
  for (int y = -kMargin; y < width + kMargin; y += 2) {
    lines << "\033[30;107m";
    for (int x = -kMargin; x < width + kMargin; ++x)
      lines << (is_dark(x, y) ? is_dark(x, y + 1) ? "█" : "▀" : is_dark(x, y + 1) ? "▄" : " ");
    lines << "\033[0m\n";
  }
  return lines.str();
}

class Link : public Subcommand {
 public:
  Link()
      : Subcommand("link", "Print the link with which a key's holder watches in a browser",
                   "  mkmr link -k keys/alice.key http://127.0.0.1:8080/live.m3u8\n"
                   "  mkmr link --qr --page https://example.org/watch/ -k bob.key https://cdn.example.net/live.m3u8") {}

  void declare(Arguments& arguments) override {
    arguments.text("broadcast", broadcast_, "The web address of a .m3u8, .ts or .mkmr file", Need::kRequired);
    arguments.key(key_, Need::kRequired);
    arguments.text("--page", page_, "The address of the viewer (default: the broadcast's folder)");
    arguments.flag("--qr", draws_, "Draw it as a QR code too");
  }

  Status run() override {
    const std::size_t path = check_web_address(broadcast_);
    const std::size_t slash = broadcast_.rfind('/', broadcast_.find('?'));
    if (slash < path || slash + 1 == broadcast_.size() || broadcast_[slash + 1] == '?')
      throw UsageError("the address names no file", "add the broadcast's, such as live.m3u8");
    std::string source = broadcast_;
    if (page_.empty()) {
      page_ = broadcast_.substr(0, slash + 1);
      source = broadcast_.substr(slash + 1);
      if (source.find(':') != std::string::npos) source.insert(0, "./");
    }
    check_web_address(page_);
    const Secret<char> key = Key::load(key_).text();
    const std::string link =
        concat(percent_encoded(page_, "-._~:/?[]@!$&()*+,;=%"), "#src=", percent_encoded(source, "-._~:/"),
               "&key=", std::string_view(key.data(), key.size()));
    report().text((draws_ ? code_of(link) : "") + link + "\n");
    report().add("link", link);
    note("this link is the key: whoever has it can watch, so pass it on as you would the key file");
    return Status::kDone;
  }

 private:
  std::string broadcast_;
  std::string key_;
  std::string page_;
  bool draws_ = false;
};

}  // namespace

std::unique_ptr<Subcommand> link_command() { return std::make_unique<Link>(); }

}  // namespace mkmr::cli
