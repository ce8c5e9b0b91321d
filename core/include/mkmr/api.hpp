#pragma once

// Symbols are hidden unless they carry this mark.
#define MKMR_API __attribute__((visibility("default")))
