#include "agent/import/import.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::import {
namespace {

using namespace std::string_literals;

Flags holding(Flags more = {}) {
    more.insert({{"--table", {"holding"}}, {"--base", {"0"}}});
    return more;
}

/// The points' lines, then those of the skipped rows; or the error.
std::string imported(std::string map, const Flags& flags = holding()) {
    const auto result = import_map(std::move(map), flags);
    if (!result) {
        return "error: " + result.error();
    }
    std::string text = to_profile(*result, "map");
    text.erase(0, text.find("points:\n") + 8);
    for (const Diagnostic& row : result->skipped) {
        text += std::to_string(row.line) + ": " + row.text + '\n';
    }
    return text;
}

/// The import result of one row.
std::string row_under(const std::string& header, const std::string& row,
                      const Flags& flags = holding()) {
    return imported("name;" + header + "\np;" + row + '\n', flags);
}

TEST_CASE("separators, encodings, line ends and blank rows change nothing") {
    const std::string wanted =
        "  Flow_temp: {table: holding, register: 7, type: i16, scale: 0.1, unit: °C}\n";
    const std::string latin = "Name\tAddress\tType\tScale\tUnit\r\nFlow temp\t7\tint16\t0.1\t\xB0"
                              "C\r\n";
    std::string wide = "\xFF\xFE";
    for (const char c : latin) {
        wide += {c, '\0'};
    }
    for (const std::string& map :
         {latin, wide, wide.substr(2),
          "\xEF\xBB\xBF\"Name\",Address,Type,Scale,Unit\n\n,,,,\n\"Flow, temp\",7,INT16,\"0,1\",℃"s,
          "sep=;\nNAME; ADDRESS ;Data Type;Scale;Unit\rFlow temp ; 7;short;0,1;°C\r"s,
          "name|register|type|divisor|unit\nFlow temp|7|>h|10|°C\n"s}) {
        CHECK(imported(map) == wanted);
    }
}

TEST_CASE("a Chinese sheet in GBK, under a title") {
    // 点表 / 名称,寄存器地址,功能码,数据类型,倍率 / 温度,0x0A,04,无符号16位,0.1
    CHECK(
        imported("\xB5\xE3\xB1\xED\n\xC3\xFB\xB3\xC6,\xBC\xC4\xB4\xE6\xC6\xF7\xB5\xD8\xD6\xB7,"
                 "\xB9\xA6\xC4\xDC\xC2\xEB,\xCA\xFD\xBE\xDD\xC0\xE0\xD0\xCD,\xB1\xB6\xC2\xCA\n"
                 "\xCE\xC2\xB6\xC8,0x0A,04,\xCE\xDE\xB7\xFB\xBA\xC5"
                 "16\xCE\xBB,0.1\n",
                 {}) ==
        "  温度: {table: input, register: 10, type: u16, scale: 0.1}\n1: it is above the header\n");
}

TEST_CASE("all ambiguities that could select a wrong register are reported together") {
    CHECK_THAT(row_under("address;gain", "40004;10", {}),
               ContainsSubstring("`--base 1` if it is 40003") &&
                   ContainsSubstring("modicon` if it is holding 3") &&
                   ContainsSubstring("--table holding") && ContainsSubstring("divisor=gain"));
    CHECK_THAT(row_under("address", "001A"), ContainsSubstring("--radix 16"));
    CHECK_THAT(row_under("address;register", "0;40001"),
               ContainsSubstring("--column address=register"));
    CHECK_THAT(imported("name,register,offset\na,100,0\nb,101,1\n"),
               ContainsSubstring("offset=none"));
    CHECK_THAT(row_under("address;scale", "1;1.000"), ContainsSubstring("--decimal point"));
    CHECK_THAT(row_under("address;type", "1.b8;byte"), ContainsSubstring("--first-byte"));
    CHECK_THAT(imported("a,1\nb,2\n"), ContainsSubstring("--column name=1,address=2"));
}

TEST_CASE("addresses and tables") {
    const auto place = [](const std::string& cells, const Flags& flags) {
        return row_under("address;function", cells, flags);
    };
    const Flags modicon{{"--base", {"modicon"}}};
    CHECK_THAT(place("40012;", modicon), ContainsSubstring("holding, register: 11,"));
    CHECK_THAT(place("00001;", modicon), ContainsSubstring("coil, register: 0}"));
    CHECK_THAT(place("40012;4", modicon),
               ContainsSubstring("2: its address is in the holding table"));
    CHECK_THAT(place("40,004;", holding()), ContainsSubstring("holding, register: 40004,"));
    CHECK_THAT(place("501;0x04", {{"--base", {"1"}}}), ContainsSubstring("input, register: 500,"));
    CHECK_THAT(place("300002;", {}), ContainsSubstring("input, register: 1,"));
    CHECK_THAT(place("3x0002;", {}), ContainsSubstring("input, register: 1,"));
    CHECK_THAT(place("0;03/06", {}),
               ContainsSubstring("holding, register: 0, type: u16, writable: true"));
    CHECK_THAT(place("0010;", holding({{"--radix", {"16"}}})), ContainsSubstring("register: 16,"));
    CHECK_THAT(place("70000;", holding()), ContainsSubstring("outside 0 to 65535"));
    CHECK_THAT(imported("name,address\nInput registers\na,1\nCoils\nb,1\n"),
               ContainsSubstring("a: {table: input") && ContainsSubstring("b: {table: coil"));
}

TEST_CASE("type names in many notations") {
    const std::vector<std::pair<std::string, std::string>> spellings{
        {"1;Word", "u16}"},
        {"1;uint16_t", "u16}"},
        {"1;16-bit signed", "i16}"},
        {"1;", "u16}"},
        {"1;32位浮点数", "f32}"},
        {"1;int32sw", "i32, order: CDAB}"},
        {"1;<d", "f64, order: DCBA}"},
        {"0x1A~001B;UINT", "u32}"},
        {"4 - 19;String", "string, length: 16}"},
        {"1;string[8]", "string, length: 8}"},
        {"1;char[8]", "string, length: 4}"},
        {"1.3;BOOL", "u16, bit: 3}"}};
    for (const auto& spelling : spellings) {
        CHECK_THAT(row_under("address;type", spelling.first),
                   ContainsSubstring("type: " + spelling.second));
    }
    CHECK_THAT(row_under("address;type", "1.b8;8BIT", holding({{"--first-byte", {"high"}}})),
               ContainsSubstring("bits: [0, 7]"));
    CHECK_THAT(row_under("address;type", "1;2", holding({{"--type", {"6=u16,2=i16:0.1"}}})),
               ContainsSubstring("i16, scale: 0.1"));
    CHECK_THAT(imported("name,address,type\na,0,string[8]\nb,4,u16\n"),
               ContainsSubstring("length: 4"));
    CHECK_THAT(imported("name,address,type,size\na,0,string,8\nb,9,u32,4\n"),
               ContainsSubstring("length: 4"));
}

TEST_CASE("factors in scale, unit, formula and range columns") {
    CHECK_THAT(row_under("address;unit", "1;0.01A"), ContainsSubstring("scale: 0.01, unit: A"));
    CHECK_THAT(row_under("address;unit", "1;1/min"), ContainsSubstring("u16, unit: \"1/min\""));
    CHECK_THAT(row_under("address;scale;unit", "1;0,1;0.1 V"),
               ContainsSubstring("scale: 0.1, unit: V"));
    CHECK_THAT(row_under("address;scale;unit", "1;10;0.1 V"),
               ContainsSubstring("two different factors"));
    CHECK_THAT(row_under("address;formula", "1;x * Math.pow(10, sf['5'])"),
               ContainsSubstring("scale_register: 5"));
    CHECK_THAT(row_under("address;formula", "1;x * x"), ContainsSubstring("is not a factor"));
    CHECK_THAT(imported("name,address,scale\nW,1,W_SF\nW_SF,2,\n"),
               ContainsSubstring("scale_register: 2"));
    CHECK_THAT(
        row_under("address;scaling;raw low;raw high;scaled low;scaled high", "1;Linear;4;20;0;100"),
        ContainsSubstring("scale: 6.25, offset: -25"));
}

TEST_CASE("no header, a factor that divides, labels and repeated names") {
    CHECK(imported("tank,/Level,%,10,int32,-10\npump,/Level,0=off;1=on,12,uint16,1\n"
                   "pump,RESERVED,,13,reserved[2],1\n",
                   holding({{"--column", {"name=2,unit=3,address=4", "type=5,divisor=6"}}})) ==
          "  Level: {table: holding, register: 10, type: i32, scale: -0.1, unit: \"%\"}\n"
          "  Level_12: {table: holding, register: 12, type: u16, labels: {0: \"off\", 1: \"on\"}}\n"
          "3: it is reserved\n");
}

TEST_CASE("types under a misleading header, two name columns, and tables by access") {
    const std::string map = "Old Name,Point Name,Modbus Register,Writable,Point Address\n"
                            "x,Air,>f,FALSE,1\nFan,,BOOL,TRUE,3\n";
    CHECK(imported(map, holding({{"--table", {"by-access"}}})) ==
          "  Air: {table: input, register: 1, type: f32}\n"
          "  Fan: {table: coil, register: 3, writable: true}\n");
    CHECK_THAT(imported(map, holding({{"--table", {"input"}}})),
               ContainsSubstring("3: it is writable"));
}

TEST_CASE("one profile holds one device") {
    const std::string map = "_address\tdeviceId\tname\n5\t1\ta\n5\t200\tb\n";
    CHECK_THAT(imported(map),
               ContainsSubstring("  a: ") && ContainsSubstring("--where deviceId=200"));
    const auto second = import_map(map, holding({{"--where", {"deviceId=200"}}})).value();
    CHECK(second.points.at(0).name == "b");
    CHECK(second.unit_address == 200);
}

TEST_CASE("each skipped row is listed by its line") {
    CHECK(
        imported("name,address,type\n\"two\nlines\",1,u16\n# note,2\nranges,3 - 9,-\n"
                 "fault,3,BIT02\nwide,3-4,u16\nstatus,-,-\n,1,-\ncode,address,name\n7,8,u16\n") ==
        "  two_lines: {table: holding, register: 1, type: u16}\n"
        "4: it is a comment\n"
        "5: it spans 7 registers and has no type\n"
        "6: the type `BIT02` is unknown; define it with `--type CODE=TYPE`\n"
        "7: it spans 2 registers, but u16 needs 1\n"
        "8: it has no address\n"
        "9: it repeats an address, with no name or type\n"
        "10: it is a header\n"
        "11: line 10 starts a table with other columns; import that table from a separate file\n");
}

TEST_CASE("invalid input is rejected with a message that gives the fix") {
    CHECK_THAT(imported("PK\x03\x04rest"), ContainsSubstring("as CSV"));
    CHECK_THAT(imported("\x7F\x01\0\x02\x03\x04\x05\x06\x07"s),
               ContainsSubstring("not a text file"));
    CHECK_THAT(imported("name,address\n温度计,1\n\xFF,2\n"),
               ContainsSubstring("line 3 is not UTF-8"));
    CHECK_THAT(row_under("address;scale", "1;#N/A"), ContainsSubstring("`#n/a` is not a number"));
    CHECK_THAT(imported("name,address\nTotal,9\n"),
               ContainsSubstring("2: it is the sheet's total"));
    CHECK_THAT(imported(" \n"), ContainsSubstring("empty"));
    CHECK_THAT(imported("name,address\n\"a,1\nb,2\n"), ContainsSubstring("line 2 opens a quote"));
    CHECK_THAT(imported("name,address\n\"a,1\nb,2\n\"c\",3\n"),
               ContainsSubstring("line 2 opens a quote"));
    CHECK_THAT(imported("name,address\na,1\n", {{"--base", {"2"}}}),
               ContainsSubstring("0, 1, modicon"));
    CHECK_THAT(imported(std::string(max_map_bytes + 1, 'a')), ContainsSubstring("32MB"));
}

} // namespace
} // namespace fieldferry::import
