#pragma once

// Who gets what: KEY=INPUT pairs, from arguments and from list files.

#include <exception>
#include <string>
#include <string_view>
#include <vector>

#include "filter/send/input/quality.hpp"
#include "mkmr/broadcaster.hpp"

namespace mkmr::cli {

struct Assignment {
  std::string key;
  std::string input;
  std::string origin = {};  // for messages: the list file and line, if it comes from one
  // From the columns of these names in a list file, and otherwise empty.
  std::string vcodec = {};
  std::string acodec = {};
  std::string vb = {};
  std::string ab = {};
  std::string map = {};
  std::string size = {};
  std::string until = {};
  std::string options = {};
  std::string channel = {};
  std::exception_ptr fault = {};  // only on a reload
};

// The channel that a row asks for. Without sharing there are none. Throws UsageError for a bad name.
media::ChannelName channel_of(const Assignment& row, const BroadcasterOptions& options);
// What to say of a list that names channels in vain, or else empty.
std::string warning_of_channels(std::span<const Assignment> rows, const BroadcasterOptions& options);

// Both sides may hold '=', so it splits where the left side names a file.
Assignment parse_pair(std::string_view pair);

// KEY or KEY=STREAMS, as the muxer takes it.
Assignment parse_key_and_streams(std::string_view entry);

// The muxer has no inputs. In its lists a key is followed by its streams or by nothing, and a table needs only `key`.
// On a reload, a table's row that would be refused is kept with its fault, so that the other rows can take effect.
enum class ListKind { kInputs, kStreams, kReload };

// Relative paths start from the list's own folder, unless only the working folder has them. A list that could mean two
// things, or seems to have a slip, is refused.
std::vector<Assignment> parse_list(std::string_view content, const std::string& list_path,
                                   ListKind kind = ListKind::kInputs);
std::vector<Assignment> read_list(const std::string& list_path, ListKind kind = ListKind::kInputs);

}  // namespace mkmr::cli
