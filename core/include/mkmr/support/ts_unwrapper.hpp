#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/error.hpp"
#include "mkmr/key.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

inline constexpr std::uint8_t kTsSync = 0x47;
inline constexpr std::size_t kTsPacketBytes = 188;

// Whether six packets of MPEG-TS in a row are among the bytes, each with or without what a recorder or a modem adds.
MKMR_API bool is_transport_stream(Bytes bytes);

// Takes a broadcast's bytes out of MPEG-TS wherever it finds that, and passes all else on as the bare stream. So the
// form is found again after damage or a restart. FFmpeg's demuxer would drop the rest of a PES packet after a packet
// that is lost or late, which parity could have used.
class MKMR_API TsUnwrapper {
 public:
  // Of several broadcasts in a multiplex it follows one that the key opens, and until then the first.
  explicit TsUnwrapper(const Key* key = nullptr);
  ~TsUnwrapper();

  void push(Bytes bytes, std::vector<std::uint8_t>& out);
  // Takes the bytes if push() would give them out as they are, so that they need no copy.
  bool passes(Bytes bytes);
  // The next bytes come from another place in the stream.
  void restart();

  // Why the MPEG-TS so far has given nothing. Empty if it has, or if there was none.
  [[nodiscard]] std::optional<Error> explain_nothing_found() const;
  // Whether another broadcast has gone on beside the one that it follows.
  [[nodiscard]] bool has_left_one_out() const;
  // Those that are no broadcast, such as "audio stream 1", in the order that they appeared.
  [[nodiscard]] std::vector<std::string> other_streams() const;

 private:
  class Multiplex;

  std::vector<std::uint8_t> buffer_;
  std::size_t passed_ = 0;  // bytes at the front of the buffer that have gone out as bare
  std::size_t stride_ = 0;  // from one packet to the next, while it is in step
  std::size_t to_skip_ = 0;
  std::unique_ptr<Multiplex> multiplex_;
};

}  // namespace mkmr
