#include <arpa/inet.h>
#include <qrencode.h>

#include "filter/transport/io/http_client.hpp"
#include "mkmr/key.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

using media::web_part;

void check_web_address(const std::string& url) {
  if (!media::is_one_of(web_part(CURLUPART_SCHEME, {url}).c_str(), "http,https"))
    throw UsageError("'" + url + "' is not a web address",
                     "write it as viewers reach it, such as https://example.org/live.m3u8");
  if (!(web_part(CURLUPART_USER, {url}) + web_part(CURLUPART_PASSWORD, {url})).empty())
    throw UsageError("a browser fetches nothing from an address with a user name", "leave it out");
  if (url.find('#') != std::string::npos) throw UsageError("the address has a '#' in it", "write that as %23");
}

// As browsers tell it.
bool is_on_this_host(const std::string& url) {
  const std::string host = lower_case(web_part(CURLUPART_HOST, {url}));
  in_addr number{};
  if (inet_pton(AF_INET, host.c_str(), &number) == 1) return ntohl(number.s_addr) >> 24 == IN_LOOPBACKNET;
  return host == "[::1]" || host == "localhost" || host.ends_with(".localhost");
}

// Two rows of modules to a line, in black on white whatever the terminal's colours.
std::string code_of(const std::string& text) {
  constexpr int kMargin = 4;
  const std::unique_ptr<QRcode, void (*)(QRcode*)> code(QRcode_encodeString8bit(text.c_str(), 0, QR_ECLEVEL_L),
                                                        QRcode_free);
  if (!code) throw Error("the invitation is too long for a QR code", "use a shorter address");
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
      : Subcommand("link", "Print the invitation with which a key's holder watches in a browser",
                   "  mkmr link -k keys/alice.key http://127.0.0.1:8080/live.m3u8\n"
                   "  mkmr link --qr --page https://example.org/watch/ -k bob.key https://cdn.example.net/live.m3u8") {}

  void declare(Arguments& arguments) override {
    arguments.text("broadcast", broadcast_, "The web address of a .m3u8, .ts or .mkmr file", Need::kRequired);
    arguments.key(key_, Need::kRequired);
    arguments.text("--page", page_, "The address of the web player (default: the broadcast's folder)");
    arguments.flag("--allow-http", allows_http_,
                   "Take a page on plain http:// at another host, where anybody on the path can take the key");
    arguments.flag("--qr", draws_, "Draw it as a QR code too");
  }

  Status run() override {
    check_web_address(broadcast_);
    if (web_part(CURLUPART_PATH, {broadcast_}).ends_with('/'))
      throw UsageError("the address names no file", "add the broadcast's, such as live.m3u8");
    std::string source = broadcast_;
    if (page_.empty()) {
      page_ = broadcast_.substr(0, broadcast_.rfind('/', broadcast_.find('?')) + 1);
      source = broadcast_.substr(page_.size());
      if (source.find(':') != std::string::npos) source.insert(0, "./");
    }
    check_web_address(page_);
    if (web_part(CURLUPART_SCHEME, {page_}) == "http" && !is_on_this_host(page_) && !allows_http_)
      throw UsageError("the page is on plain http://, so anybody on the path could change it and take the key",
                       "serve it by https://, or add --allow-http on a network that you trust");
    const Secret<char> key = Key::load(key_).text();
    const std::unique_ptr<char, decltype(&curl_free)> escaped(
        media::allocated(curl_easy_escape(nullptr, source.c_str(), 0)), curl_free);
    const std::string link = concat(web_part(CURLUPART_URL, {page_}), "#src=", escaped.get(),
                                    "&key=", std::string_view(key.data(), key.size()));
    report().text((draws_ ? code_of(link) : "") + link + "\n");
    report().add("link", link);
    note("this invitation is the key: whoever has it can watch, so pass it on as you would the key file");
    return Status::kDone;
  }

 private:
  std::string broadcast_;
  std::string key_;
  std::string page_;
  bool allows_http_ = false;
  bool draws_ = false;
};

}  // namespace

std::unique_ptr<Subcommand> link_command() { return std::make_unique<Link>(); }

}  // namespace mkmr::cli
