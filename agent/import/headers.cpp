#include "agent/import/headers.hpp"

#include <array>

#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

struct HeaderSpelling {
    std::string_view role;
    std::string_view plain; ///< as `key_of` returns them
    std::string_view weak;
};

/// In the order of Role.
constexpr std::array<HeaderSpelling, 26> header_spellings{{
    {"name",
     "name tag tagname point pointname volttronpointname variable variablename signal signalname "
     "registername parametername 名称 变量名称 变量名 参数名称 信号名称 点名 寄存器名称",
     "parameter label designation objectdesignation measurement item datapoint bezeichnung 参数 "
     "数据项 项目"},
    {"address",
     "address addr adr register reg registers registeraddress regaddress regaddr registernumber "
     "registerno modbusaddress modbusregister modbusregisteraddress pointaddress dataaddress "
     "startaddress startregister start pduaddress protocoladdress plcaddress ref adresse 地址 "
     "寄存器地址 寄存器 起始地址 modbus地址 plc地址 通讯地址",
     ""},
    {"table", "table registertype regtype objecttype modbustype area 寄存器类型 区域", ""},
    {"function", "function functions functioncode functioncodes fc funccode readfunction 功能码",
     ""},
    {"type", "datatype dataformat valuetype datentyp 数据类型 数据格式",
     "type format typ 类型 格式"},
    {"length",
     "length len size words count quantity bytes registercount numberofregisters noofregisters "
     "datalength 长度 数据长度 寄存器个数 寄存器数量 寄存器数 字节数",
     ""},
    {"bit", "bit bitnumber bitposition bitoffset 位 位号", "bits"},
    {"order", "byteorder wordorder endian endianness 字节序 字节顺序", ""},
    {"scale", "scale scaling multiplier resolution multiplyby 倍率 系数 比例 比例系数 分辨率", ""},
    {"divisor", "divisor divider divideby dividedby division 除数", ""},
    {"exponent", "exponent poweroften", ""},
    {"decimals", "decimals decimalplaces 小数位 小数位数", ""},
    {"offset", "offset 偏移 偏移量", ""},
    {"formula", "formula conversion 公式", ""},
    {"unit",
     "unit units uom engunits engineeringunit engineeringunits unitofmeasure "
     "unitofmeasurement einheit 单位",
     ""},
    {"access",
     "access clientaccess rw readwrite writeread writable writeable zugriff 读写 读写属性 "
     "读写权限 权限",
     "mode 属性"},
    {"min", "min minimum minvalue 最小值", ""},
    {"max", "max maximum maxvalue 最大值", ""},
    {"labels", "labels enum states", "values coding"},
    {"description", "description desc beschreibung 描述 说明",
     "comment comments note notes remark remarks 备注"},
    {"device", "deviceid slave slaveid slaveaddress unitid deviceaddress 从站地址 站号 设备地址",
     ""},
    {"raw-low", "rawlow rawmin", ""},
    {"raw-high", "rawhigh rawmax", ""},
    {"scaled-low", "scaledlow scaledmin", ""},
    {"scaled-high", "scaledhigh scaledmax", ""},
    {"factor", "factor scalefactor scalingfactor sf gain ratio faktor 增益 变比 放大倍数 精度", ""},
}};
static_assert(header_spellings.size() == static_cast<std::size_t>(ColumnRole::factor) + 1);

} // namespace

std::vector<std::string> role_names() {
    std::vector<std::string> names;
    for (std::size_t i = 0; i < static_cast<std::size_t>(ColumnRole::factor); ++i) {
        names.emplace_back(header_spellings.at(i).role);
    }
    return names;
}

std::optional<ColumnRole> role_named(std::string_view name) {
    for (std::size_t i = 0; i < static_cast<std::size_t>(ColumnRole::factor); ++i) {
        if (header_spellings.at(i).role == name) {
            return static_cast<ColumnRole>(i);
        }
    }
    return std::nullopt;
}

std::optional<HeaderMatch> match_header(std::string_view header) {
    header = shortened(header, 100);
    const std::string whole = key_of(header.substr(0, header.find_first_of("([")));
    std::string_view key = whole;
    for (const std::string_view radix : {"hexadecimal", "hex", "decimal", "dec"}) {
        if (key.ends_with(radix) || (key.starts_with(radix) && has_text(key, "addr"))) {
            key = key.ends_with(radix) ? key.substr(0, key.size() - radix.size())
                                       : key.substr(radix.size());
        }
    }
    for (std::size_t i = 0; i < header_spellings.size(); ++i) {
        const HeaderSpelling& spelling = header_spellings.at(i);
        if (const bool plain = in_word_list(key, spelling.plain);
            plain || in_word_list(key, spelling.weak)) {
            return HeaderMatch{static_cast<ColumnRole>(i), !plain};
        }
    }
    if (key.ends_with("name") || key.ends_with("名称")) {
        return HeaderMatch{ColumnRole::name, true};
    }
    if (in_word_list(whole, "hex dec")) {
        return HeaderMatch{ColumnRole::address, true};
    }
    return std::nullopt;
}

bool is_header(const SheetRow& row) {
    bool address = false;
    bool other = false;
    for (std::size_t column = 0; column < row.size(); ++column) {
        if (const auto match = match_header(row[column])) {
            (match->role == ColumnRole::address ? address : other) = true;
        }
    }
    return address && other;
}

} // namespace fieldferry::import
