#include <algorithm>
#include <cmath>
#include <utility>

#include "core/parity/parity_encoder.hpp"
#include "core/parity/sliding/sliding_writer.hpp"

namespace mkmr::sliding {
namespace {

constexpr double kLongestBacklog = 2.5;  // seconds: for a key frame, or a camera's start
// While the backlog is shorter, a burst of data keeps this share of parity. It then passes without spoiling the window.
constexpr double kEasyBacklog = 0.25;
constexpr unsigned kEasyPercent = 30;
constexpr double kLongestFill = 2;  // after the last data, so that receivers notice a source that is gone
constexpr double kLongestTick = 0.1;
constexpr double kMostQueued = 0.02;  // behind the sink

// Gives each of a link's turns to a data cell, or to parity if none waits. Times are in seconds.
class FillingWriter : public ParityEncoder {
 public:
  FillingWriter(double cells_per_second, unsigned least_percent, PacketSink sink)
      : rate_(cells_per_second), least_percent_(least_percent), window_(std::move(sink)) {
    window_.percent = std::max(least_percent, kEasyPercent);
  }

  void write(const Packets& cells, const Moment& moment) override {
    if (backlog() > kLongestBacklog) {
      waiting_.clear();
      ++drops_;
    }
    cells.for_each([this](Bytes cell) { waiting_.emplace_back(cell.begin(), cell.end()); });
    last_write_ = moment.now;
    is_open_ = true;
    poll(moment);
  }

  bool poll(const Moment& moment) override {
    const double step = std::clamp(moment.now - now_.value_or(moment.now), 0.0, kLongestTick);
    now_ = moment.now;
    // What waits behind the sink shows that a cell costs more than was reckoned, as it does in MPEG-TS.
    const double room = (step + kMostQueued) * rate_ + 1 - static_cast<double>(moment.queued_bytes) / kCellBytes;
    turns_ = std::min({turns_ + step * rate_, step * rate_ + 1, std::max(room, 0.0)});
    while (turns_ >= 1 && take_turn(is_open_ && moment.now - last_write_ < kLongestFill)) --turns_;
    return window_.send();
  }

  void settle() override {}
  void end() override { is_open_ = false; }

  void finish() override {
    end();
    while (take_turn(false)) continue;
    window_.send();
  }

  [[nodiscard]] bool owes_parity() const override { return is_open_ || !waiting_.empty() || closing_ != 0; }
  [[nodiscard]] double deadline() const override {
    const bool fills = is_open_ && now_.value_or(0) - last_write_ < kLongestFill;
    return fills || !waiting_.empty() || closing_ != 0 ? now_.value_or(0) + 1 / rate_ : HUGE_VAL;
  }
  [[nodiscard]] double backlog() const override { return static_cast<double>(waiting_.size()) / rate_; }
  [[nodiscard]] std::uint64_t drops() const override { return drops_; }

 private:
  // Returns false if there is nothing to send.
  bool take_turn(bool fills) {
    if (closing_ == 0 && owed_ < 100 && !waiting_.empty()) {
      // Between two runs, the next one waits.
      if (window_.add_data(waiting_.front(), now_.value_or(0)))
        closing_ = std::lround(std::clamp(rate_ / 4, 8.0, 64.0));
      waiting_.pop_front();
      owed_ += backlog() < kEasyBacklog ? std::max(least_percent_, kEasyPercent) : least_percent_;
      ++data_;
    } else if (closing_ != 0 || owed_ >= 100 || (fills && window_.has_cells())) {
      window_.add_parity();
      closing_ -= std::min<std::size_t>(closing_, 1);
      owed_ -= std::min(owed_, 100U);
      ++parity_;
    } else {
      return false;
    }
    if (data_ + parity_ >= rate_)
      window_.percent =
          std::lround(std::min(100 * std::exchange(parity_, 0) / std::max(std::exchange(data_, 0), 1.0), 255.0));
    return true;
  }

  double rate_;
  unsigned least_percent_;
  WindowWriter window_;
  std::deque<std::vector<std::uint8_t>> waiting_;
  std::optional<double> now_;
  double last_write_ = 0;
  double turns_ = 0;
  unsigned owed_ = 0;        // in hundredths of a cell
  std::size_t closing_ = 0;  // parity cells that the end of a run still gets
  bool is_open_ = false;
  double data_ = 0;  // cells since the percentage was worked out
  double parity_ = 0;
  std::uint64_t drops_ = 0;
};

}  // namespace
}  // namespace mkmr::sliding

std::unique_ptr<mkmr::ParityEncoder> mkmr::filling_encoder(double cells_per_second, unsigned least_percent,
                                                           PacketSink sink) {
  return std::make_unique<sliding::FillingWriter>(cells_per_second, least_percent, std::move(sink));
}
