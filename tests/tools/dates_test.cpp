#include "filter/lists/dates.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <ctime>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

class Dates : public testing::Test {
 protected:
  Dates() { set_zone("CET-1CEST,M3.5.0,M10.5.0/3"); }
  ~Dates() override { set_zone("UTC0"); }

  static void set_zone(const char* zone) {
    setenv("TZ", zone, 1);
    tzset();
  }
  static std::string read(std::string_view text) { return cli::date_of(cli::parse_until(text)); }
};

TEST_F(Dates, AreReadAsSpreadsheetsWriteThem) {
  for (const char* text : {"2027-01-31 18:30", "2027-01-31T18:30:00", "2027/1/31 18:30:00.000", "31.01.2027 18:30",
                           "31/01/2027 18:30", "1/31/2027 6:30 PM", "1/31/2027 6:30:00\u202fpm", "31 Jan 2027 18:30",
                           "31-Jan-27 18:30", "January 31, 2027 18:30", "Sunday, 31 January 2027 18:30",
                           "2027-01-31T17:30Z", "2027-01-31 17:30 UTC", "2027-01-31T12:30:00-05:00",
                           "2027-01-31 23:00 +0530", "2027-01-31 19:30 GMT+02:00", "2027-01-31T17:30:00.123456Z"}) {
    EXPECT_EQ(read(text), "2027-01-31T17:30:00Z") << text;
  }
  EXPECT_EQ(read("2027-01-31"), "2027-01-31T23:00:00Z");
  EXPECT_EQ(read("2027-01-31 24:00"), "2027-01-31T23:00:00Z");
  EXPECT_EQ(read("2027-01-31 UTC"), "2027-02-01T00:00:00Z");
  EXPECT_EQ(read("01.07.2027"), "2027-07-01T22:00:00Z");
  EXPECT_EQ(read("7/7/2027 12:00 AM"), "2027-07-06T22:00:00Z");
}

TEST_F(Dates, AreRefusedIfTheyCouldMeanTwoTimesOrNone) {
  for (const char* text :
       {"01/02/2027", "1-2-2027 18:00", "12/31/27", "31.12.27", "2027-10-31 02:30", "2027-03-28 02:30"})
    EXPECT_TRUE(has(error_of([&] { read(text); }), "ambiguous")) << text;
  for (const char* text :
       {"46418", "tomorrow", "2027-02-30", "13/13/2027", "2027-01-31 25:00", "2027-01-31 18", "2027-01-31 18:00 CST",
        "Jan 2027", "-", "2027-01-31 18:00 \u221205:00", "2027-01-31 18:00\u20135", "2027-01-31-12:00",
        "2027-01-31 18:00-20:00", "2027-01-31 18:00 \u041c\u0421\u041a", "2027-01-31 \uc624\ud6c4 6:00", "<2027-01-31",
        "2027-01-31 18:00+5.5"})
    EXPECT_TRUE(has(error_of([&] { read(text); }), "is not a")) << text;
}

}  // namespace
}  // namespace mkmr::test
