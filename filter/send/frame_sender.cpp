#include "filter/send/frame_sender.hpp"

#include "filter/media/records.hpp"

namespace mkmr::media {

FrameSender::FrameSender(std::span<const InputSetup> inputs, const SenderOptions& options, CarrierWriter::Sink sink,
                         Warn warn)
    : rendition_options_{options.encryptor.profile, options.live}, warn_(std::move(warn)) {
  for (const InputSetup& setup : inputs) {
    Input& input = inputs_.emplace_back();
    input.name = setup.name;
    input.key = setup.key.clone();
    input.key_path = setup.key_path;
    input.quality = setup.quality;
  }
  SenderOptions on_one_clock = options;
  on_one_clock.one_clock = true;
  const Recipients all = recipients();
  all.warn_of_copies(warn_);
  sender_.emplace(all.keys(), inputs.size(), on_one_clock, std::move(sink), warn_);
}

Recipients FrameSender::recipients() const {
  Recipients all;
  for (const Input& input : inputs_) {
    if (input.key) all.add(*input.key, input.key_path);
  }
  return all;
}

std::vector<std::size_t> FrameSender::recipients_of(const Input& input) const {
  if (!input.key) return {};
  return {sender_->audience().number_of(*input.key)};
}

void FrameSender::give(std::size_t index, std::optional<Key> key, std::string key_path) {
  Input& input = inputs_[index];
  if (input.key == key) return;
  // What the encoder still holds is from before, and the new key must start at a key frame.
  input.rendition->drain();
  std::swap(input.key, key);
  std::swap(input.key_path, key_path);
  try {
    const Recipients all = recipients();
    sender_->change_recipients(all.keys());
    all.warn_of_copies(warn_);
  } catch (const Error&) {
    std::swap(input.key, key);
    std::swap(input.key_path, key_path);
    throw;
  }
  sender_->set_recipients(index, recipients_of(input));
}

void FrameSender::describe(std::size_t index, const TrackFormat& format) {
  Input& input = inputs_[index];
  input.format = format;
  if (input.rendition) {
    if (!input.quality.is_encoded()) sender_->change_feed(index, nearest_format(format, rendition_options_.profile));
    return;
  }
  input.rendition.emplace(
      input.name, format, input.quality, rendition_options_,
      [this, index](const Piece& piece) { sender_->write(index, piece); }, warn_);
  sender_->add_feed(index, input.name, input.rendition->format(), recipients_of(input));
}

void FrameSender::write(std::size_t index, const AVFrame& frame) {
  Input& input = inputs_[index];
  input.format.adopt(frame);
  input.rendition->write(clone(frame), input.format);
  sender_->send(false);
}

void FrameSender::end_input(std::size_t index) {
  inputs_[index].rendition->drain();
  sender_->end_input(index);
}

}  // namespace mkmr::media
