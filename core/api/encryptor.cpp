#include "mkmr/encryptor.hpp"

#include <algorithm>
#include <utility>

#include "core/api/sender_outlet.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

void check_recipients(std::span<const Key> keys) {
  check_recipient_count(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (std::find(keys.begin(), keys.end(), keys[i]) != keys.begin() + static_cast<std::ptrdiff_t>(i)) {
      throw Error(concat("recipient ", i, " has the same key as an earlier one"), "give one recipient several tracks");
    }
  }
}

}  // namespace

class Encryptor::Impl {
 public:
  Impl(std::span<const Key> keys, Sink sink, const EncryptorOptions& options)
      : writer_(wire_format_of(options.profile).writer(keys, outlet.open(std::move(sink), options.fec), options)) {}

  WireWriter& writer() {
    if (writer_->is_finished()) throw Error("the broadcast has already been finished");
    return *writer_;
  }

  // For the calls that send.
  WireWriter& claimed_writer() {
    WireWriter& open = writer();
    outlet.claim();
    return open;
  }

  SenderOutlet outlet;

 private:
  std::unique_ptr<WireWriter> writer_;
};

Encryptor::Encryptor(std::span<const Key> recipients, Sink sink, const EncryptorOptions& options) {
  check_recipients(recipients);
  impl_ = std::make_unique<Impl>(recipients, std::move(sink), options);
}
Encryptor::Encryptor(Encryptor&&) noexcept = default;
Encryptor& Encryptor::operator=(Encryptor&&) noexcept = default;
Encryptor::~Encryptor() = default;

std::size_t Encryptor::add_track(std::size_t recipient, Track description) {
  return impl_->writer().outbox(recipient).add_track(std::move(description));
}
void Encryptor::change_track(std::size_t recipient, std::size_t track, Track description) {
  impl_->writer().outbox(recipient).change_track(track, std::move(description));
}
void Encryptor::repeat_catalogue(std::size_t recipient) { impl_->writer().outbox(recipient).repeat_catalogue(); }
void Encryptor::write(std::size_t recipient, std::size_t track, std::shared_ptr<const Record> record) {
  impl_->writer().outbox(recipient).write(track, std::move(record));
}
void Encryptor::encrypt() { impl_->claimed_writer().encrypt(); }

void Encryptor::flush() {
  impl_->claimed_writer().flush();
  impl_->outlet.close_group();
}

void Encryptor::change_recipients(std::span<const Key> recipients) {
  check_recipients(recipients);
  impl_->claimed_writer().change_recipients(recipients);
  impl_->outlet.finish();
}

void Encryptor::fix_schedule(const CellRate& rate) { impl_->writer().fix_schedule(rate); }
bool Encryptor::send_cells(std::size_t count) { return impl_->claimed_writer().send_cells(count); }

void Encryptor::finish() {
  impl_->claimed_writer().finish();
  impl_->outlet.finish();
}

}  // namespace mkmr
