#include "mkmr/audience.hpp"

#include <algorithm>

#include "core/api/outlet.hpp"
#include "core/wire/notices/file_writer.hpp"
#include "core/wire/notices/round_writer.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

class AudienceEncryptor::Impl : public Outlet {
 public:
  Impl(PacketSink given, const EncryptorOptions& options, bool split)
      : Outlet(std::move(given), options), split_(split) {
    if (split && options.fec != 0) throw Error("the files of a split broadcast take no parity");
    if (split) {
      writer_ = std::make_unique<audience::FileWriter>(sink(), options);
    } else {
      writer_ = std::make_unique<audience::RoundWriter>(sink(), options);
    }
  }

  [[nodiscard]] bool is_finished() const { return !writer_; }

  audience::AudienceWriter& writer() {
    check(is_finished());
    return *writer_;
  }

  template <class Step>
  auto send(Step step) {
    return Outlet::send(std::bind_front(step, std::ref(writer())));
  }

  audience::Members checked(std::span<const std::size_t> given) {
    audience::Members members(given.begin(), given.end());
    std::ranges::sort(members);
    members.erase(std::unique(members.begin(), members.end()), members.end());
    for (const std::size_t member : members) {
      if (!writer().board().has_member(member)) throw Error(concat("there is no member ", member));
    }
    return members;
  }

  // Of a split broadcast, a record may complete a segment, which then goes out.
  void write(std::size_t track, const SharedRecord& record) {
    split_ ? send([&](audience::AudienceWriter& open) { open.write(track, record); }) : writer().write(track, record);
  }

  // It wipes all keys.
  void finish() {
    send([this](audience::AudienceWriter& open) {
      open.finish();
      writer_.reset();
      parity.finish();
    });
  }

 private:
  bool split_;
  std::unique_ptr<audience::AudienceWriter> writer_;
};

AudienceEncryptor::AudienceEncryptor(Encryptor::Sink sink, const EncryptorOptions& options)
    : AudienceEncryptor(options, Outlet::one_by_one(std::move(sink))) {}

AudienceEncryptor::AudienceEncryptor(const EncryptorOptions& options, PacketSink sink, bool split)
    : impl_(std::make_unique<Impl>(std::move(sink), options, split)) {}
AudienceEncryptor::~AudienceEncryptor() = default;

void AudienceEncryptor::set_live(bool live) { impl_->writer().set_live(live); }
std::size_t AudienceEncryptor::add_member(const Key& key) { return impl_->writer().board().add_member(key); }

void AudienceEncryptor::remove_member(std::size_t member) {
  impl_->writer().board().remove_member(impl_->checked({&member, 1}).front());
  impl_->writer().tracks().remove_member(member);
}

std::size_t AudienceEncryptor::add_track(Track description, std::span<const std::size_t> members,
                                         const std::string& channel) {
  return impl_->writer().tracks().add(std::move(description), impl_->checked(members), channel);
}
void AudienceEncryptor::set_members(std::size_t track, std::span<const std::size_t> members) {
  impl_->writer().tracks().set_members(track, impl_->checked(members));
}
void AudienceEncryptor::expect_departures(std::size_t track, std::span<const Departure> departures) {
  impl_->writer().tracks().expect_departures(track, departures);
}
void AudienceEncryptor::remove_track(std::size_t track) { impl_->writer().tracks().remove(track); }
bool AudienceEncryptor::is_settled() const { return impl_->is_finished() || impl_->writer().is_settled(); }

std::vector<ProgrammeState> AudienceEncryptor::programmes() const {
  std::vector<ProgrammeState> states;
  if (impl_->is_finished()) return states;
  for (const auto& [id, programme] : impl_->writer().programmes()) {
    const audience::Epoch& epoch = *programme.epochs.front();
    if (!programme.is_ending)
      states.push_back({id, epoch.number, epoch.seats.size(), programme.tracks.size(), programme.bytes});
  }
  return states;
}

void AudienceEncryptor::change_track(std::size_t track, Track description) {
  impl_->writer().tracks().change(track, std::move(description));
}
void AudienceEncryptor::repeat_catalogue(std::size_t track) { impl_->writer().tracks().repeat_catalogue(track); }

void AudienceEncryptor::write(std::size_t track, std::shared_ptr<const Record> record) {
  write(track, SharedRecord::of(std::move(record)));
}

void AudienceEncryptor::write(std::size_t track, const SharedRecord& record) { impl_->write(track, record); }

void AudienceEncryptor::encrypt() {
  impl_->send([](audience::AudienceWriter& writer) { writer.send(false); });
}

void AudienceEncryptor::flush() {
  impl_->send([this](audience::AudienceWriter& writer) {
    writer.send(true);
    impl_->parity.settle();
  });
}

void AudienceEncryptor::finish() { impl_->finish(); }
void AudienceEncryptor::fix_schedule(const CellRate& rate) { impl_->writer().fix_schedule(rate); }
bool AudienceEncryptor::send_cells(std::size_t count) {
  return impl_->send([count](audience::AudienceWriter& writer) { return writer.send_cells(count); });
}

}  // namespace mkmr
