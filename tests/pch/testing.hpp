// Precompiled, as core/pch/standard.hpp is.

#include <gtest/gtest.h>

#include <random>

#include "core/pch/standard.hpp"
