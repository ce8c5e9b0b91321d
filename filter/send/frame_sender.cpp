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
    input.quality = setup.quality;
  }
  sender_.emplace(number_recipients().keys(), inputs.size(), options, std::move(sink), warn_);
}

Recipients FrameSender::number_recipients() {
  Recipients recipients;
  for (Input& input : inputs_) {
    if (input.key) input.recipient = recipients.add(*input.key);
  }
  return recipients;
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
  sender_->add_feed(index, input.name, input.rendition->format(), std::array{input.recipient});
}

void FrameSender::write(std::size_t index, const AVFrame& frame) {
  Input& input = inputs_[index];
  input.format.adopt(frame);
  input.rendition->write(clone(frame), input.format);
  sender_->send(false);
}

void FrameSender::end_input(std::size_t input) {
  inputs_[input].rendition->drain();
  sender_->end_input(input);
}

}  // namespace mkmr::media
