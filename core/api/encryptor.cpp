#include "mkmr/encryptor.hpp"

#include <algorithm>
#include <utility>

#include "core/api/outlet.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/profile.hpp"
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

class Encryptor::Impl : public Outlet {
 public:
  Impl(std::span<const Key> keys, PacketSink given, const EncryptorOptions& options)
      : Outlet(std::move(given), options), writer_(wire_format_of(options.profile).writer(keys, sink(), options)) {}

  WireWriter& writer() {
    check(writer_->is_finished());
    return *writer_;
  }

  template <class Step>
  auto send(Step step) {
    return Outlet::send(std::bind_front(step, std::ref(writer())));
  }

 private:
  std::unique_ptr<WireWriter> writer_;
};

Encryptor::Encryptor(std::span<const Key> recipients, Sink sink, const EncryptorOptions& options)
    : Encryptor(recipients, options, Outlet::one_by_one(std::move(sink))) {}

Encryptor::Encryptor(std::span<const Key> recipients, const EncryptorOptions& options, PacketSink sink) {
  check_can_be_sent(options.profile);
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
  write(recipient, track, SharedRecord::of(std::move(record)));
}

void Encryptor::write(std::size_t recipient, std::size_t track, const SharedRecord& record) {
  impl_->writer().outbox(recipient).write(track, record);
}

void Encryptor::encrypt() { impl_->send(&WireWriter::encrypt); }

void Encryptor::flush() {
  impl_->send([this](WireWriter& writer) {
    writer.flush();
    impl_->parity.settle();
  });
}

void Encryptor::change_recipients(std::span<const Key> recipients) {
  check_recipients(recipients);
  impl_->send([&](WireWriter& writer) {
    writer.change_recipients(recipients);
    impl_->parity.finish();
  });
}

void Encryptor::fix_schedule(const CellRate& rate) { impl_->writer().fix_schedule(rate); }

bool Encryptor::send_cells(std::size_t count) {
  return impl_->send([count](WireWriter& writer) { return writer.send_cells(count); });
}

void Encryptor::finish() {
  impl_->send([this](WireWriter& writer) {
    writer.finish();
    impl_->parity.finish();
  });
}

}  // namespace mkmr
