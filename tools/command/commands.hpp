#pragma once

// The subcommands, apart from the parsing of their arguments.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "filter/media/host.hpp"
#include "filter/transport/output_options.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"

namespace mkmr::cli {

enum class Status { kDone = 0, kFailed = 1, kWrongUsage = 2, kLoss = 3 };

using media::OutputOptions;
using media::UsageError;

struct KeygenOptions {
  std::vector<std::string> names;
  std::string folder;
  std::optional<std::size_t> count;
};
Status run(const KeygenOptions& options);

struct EncryptOptions {
  std::vector<std::string> pairs;
  std::vector<std::string> lists;
  OutputOptions output;
  Profile profile = Profile::kExact;
  bool copy = false;
  std::optional<bool> realtime;
  double max_delay = 0.1;
  unsigned threads = 0;
};
Status run(const EncryptOptions& options);

struct DecryptOptions {
  std::string input;
  std::string key;
  OutputOptions output;
  std::string video_codec;
  std::string audio_codec;
  Decoder decoder = Decoder::kExact;
  bool strict = false;
  double wait = 5;
  unsigned threads = 0;
};
Status run(const DecryptOptions& options);

struct InfoOptions {
  std::string input;
  std::string key;
  bool json = false;
};
Status run(const InfoOptions& options);

struct ParamsOptions {
  Profile profile = Profile::kExact;
  std::size_t recipients = 4;
  bool json = false;
};
Status run(const ParamsOptions& options);

struct ExportOptions {
  std::string input;
  std::string key;
  OutputOptions output;
  std::optional<std::uint64_t> segment;
};
Status run(const ExportOptions& options);

struct ChannelOptions {
  std::string input;
  OutputOptions output;
  double bit_error_rate = 0;
  double burst_rate = 0;
  std::size_t burst_length = 64;
  double loss = 0;
  std::size_t datagram = 1316;
  std::uint64_t seed = 1;
};
Status run(const ChannelOptions& options);

struct MergeOptions {
  std::vector<std::string> inputs;
  OutputOptions output;
};
Status run(const MergeOptions& options);

// In a recording, waiting costs no delay, and there is an end to wait for.
inline constexpr DecryptorOptions kForRecordings{.threads = 0, .reorder = 1024, .foreign_limit = 0};

}  // namespace mkmr::cli
