# shellcheck shell=bash disable=SC2034
# The commits of mkmr 1 and the later releases, in order.
releases=(55b03fa3a58ee41cba66756b1b10c6998c11a33e 04b3165e472598efb6cb07fcd4ce7cc382e093d8
  aa142dd4ebb8f0b239376ba8892e551651b38f39)
