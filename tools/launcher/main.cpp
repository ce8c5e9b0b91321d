#include "tools/launcher/launch.hpp"

int main(int argc, char** argv) {
  return mkmr::launcher::launch({MKMR_PROGRAM, MKMR_LIBRARY}, {argv + 1, argv + argc});
}
