#pragma once

#include "tests/filter/support.hpp"

namespace mkmr::test {

// The working folder for as long as it lives. The filters need their key files to be set up, so it has a and a.key.
class FolderWithKeys {
 public:
  FolderWithKeys() {
    std::filesystem::current_path(folder_ / "");
    for (const char* name : {"a", "a.key"}) Key::generate().save(name);
  }
  FolderWithKeys(const FolderWithKeys&) = delete;
  FolderWithKeys& operator=(const FolderWithKeys&) = delete;
  ~FolderWithKeys() {
    std::error_code ignored;
    std::filesystem::current_path(before_, ignored);
  }

 private:
  std::filesystem::path before_ = std::filesystem::current_path();
  TemporaryFolder folder_;
};

}  // namespace mkmr::test
