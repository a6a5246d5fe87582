-- A Wireshark dissector for codedpath's frames (EtherType 0x88B5).
--
--   wireshark -X lua_script:"$(codedpath dissector)" FILE.pcap
--
-- or copy this file into Wireshark's personal Lua plugins folder.

local proto = Proto("codedpath", "Coded Path Protection")

local PACKET, CODED, NOTICE = 1, 2, 3
local KINDS = { "packet", "coded", "notice" }
local NOTICES = { "ask", "call", "release" }
local HEADER_BYTES, CRC_BYTES, SUM_BYTES, PACKET_AT = 10, 4, 14, 50

local f = {
    version = ProtoField.uint8("codedpath.version", "Version"),
    kind = ProtoField.uint8("codedpath.kind", "Kind", base.DEC, KINDS),
    serial = ProtoField.uint64("codedpath.serial", "Lane serial"),
    group = ProtoField.uint16("codedpath.group", "Group"),
    slot = ProtoField.uint16("codedpath.slot", "Slot"),
    slots = ProtoField.uint16("codedpath.slots", "Ends in the group"),
    round = ProtoField.uint32("codedpath.round", "Round"),
    part = ProtoField.uint16("codedpath.part", "Part"),
    index = ProtoField.uint8("codedpath.index", "Index in the part"),
    in_sum = ProtoField.bool("codedpath.in_sum", "In the sum", 8, nil, 0x01),
    withheld = ProtoField.bool("codedpath.withheld", "Withheld", 8, nil, 0x02),
    ambulance = ProtoField.bool("codedpath.ambulance", "Ambulance", 8, nil, 0x80),
    offset = ProtoField.uint16("codedpath.offset", "Offset in the part"),
    length = ProtoField.uint16("codedpath.length", "Packet length", base.DEC, nil, 0x7FFF),
    epoch = ProtoField.uint64("codedpath.epoch", "Sender's epoch"),
    number = ProtoField.uint64("codedpath.number", "Packet number"),
    sent = ProtoField.uint64("codedpath.sent_ns", "Sent (ns)"),
    count = ProtoField.uint16("codedpath.count", "Sums"),
    bitmap = ProtoField.bytes("codedpath.bitmap", "Coefficient bitmap"),
    mixes = ProtoField.uint16("codedpath.mixes", "Mixes the block of slot"),
    announces = ProtoField.uint16("codedpath.announces", "Announces the withheld block of slot"),
    data_bytes = ProtoField.uint16("codedpath.data_bytes", "Payload length"),
    data = ProtoField.bytes("codedpath.data", "XOR of the blocks"),
    what = ProtoField.uint8("codedpath.notice", "Notice", base.DEC, NOTICES),
    wanted = ProtoField.uint64("codedpath.wanted", "Wanted indexes", base.HEX),
    crc = ProtoField.uint32("codedpath.crc", "CRC-32 (not checked here)", base.HEX),
}
proto.fields = f

local malformed = ProtoExpert.new(
    "codedpath.malformed", "Not a whole codedpath frame", expert.group.MALFORMED, expert.severity.ERROR
)
proto.experts = { malformed }

local function sorted_keys(set)
    local keys = {}
    for key in pairs(set) do keys[#keys + 1] = key end
    table.sort(keys)
    return keys
end

-- Plain arithmetic, since Wireshark's Lua versions share no bit operators.
local function slots_in(bitmap, slots)
    local mixed, withheld = {}, {}
    for at = 0, bitmap:len() - 1 do
        local byte = bitmap(at, 1):uint()
        for position = 8 * at, 8 * at + 7 do
            if byte % 2 == 1 then
                local set = math.floor(position / slots) % 2 == 0 and mixed or withheld
                set[position % slots] = true
            end
            byte = math.floor(byte / 2)
        end
    end
    return sorted_keys(mixed), sorted_keys(withheld)
end

local function add_all(tree, tvb, at, layout)
    for _, entry in ipairs(layout) do
        tree:add(entry[1], tvb(at, entry[2]))
        at = at + entry[2]
    end
end

local function dissect_packet(tvb, pinfo, tree, root, stop)
    if stop < PACKET_AT or PACKET_AT + tvb(24, 2):uint() % 0x8000 ~= stop then return nil end
    add_all(tree, tvb, 10, { { f.group, 2 }, { f.slot, 2 }, { f.round, 4 }, { f.part, 2 }, { f.index, 1 } })
    for _, flag in ipairs({ f.in_sum, f.withheld, f.ambulance }) do tree:add(flag, tvb(21, 1)) end
    add_all(tree, tvb, 22, { { f.offset, 2 }, { f.length, 2 }, { f.epoch, 8 }, { f.number, 8 }, { f.sent, 8 } })
    -- A damaged inner packet is the IP dissector's to report.
    pcall(function() Dissector.get("ip"):call(tvb(PACKET_AT, stop - PACKET_AT):tvb(), pinfo, root) end)
    local flags = tvb(21, 1):uint()
    local text = (flags >= 0x80 and "Ambulance " or "Packet ") .. tostring(tvb(34, 8):uint64())
    if flags == 0 then return text end
    return string.format(
        "%s, group %d round %d slot %d", text, tvb(10, 2):uint(), tvb(14, 4):uint(), tvb(12, 2):uint()
    )
end

local function dissect_coded(tvb, _, tree, _, stop)
    tree:add(f.count, tvb(10, 2))
    local at, texts = 12, {}
    for _ = 1, tvb(10, 2):uint() do
        if at + SUM_BYTES > stop then return nil end
        local slots = tvb(at + 2, 2):uint()
        local bitmap_bytes, data_bytes = tvb(at + 10, 2):uint(), tvb(at + 12, 2):uint()
        local size = SUM_BYTES + bitmap_bytes + data_bytes
        if slots == 0 or bitmap_bytes == 0 or at + size > stop then return nil end
        local bitmap = tvb(at + SUM_BYTES, bitmap_bytes)
        local mixed, withheld = slots_in(bitmap, slots)
        local text = string.format(
            "group %d round %d: %s", tvb(at, 2):uint(), tvb(at + 4, 4):uint(),
            #mixed > 0 and "slots " .. table.concat(mixed, "^") or "withheld"
        )
        local sum = tree:add(tvb(at, size), "Sum, " .. text)
        add_all(sum, tvb, at, { { f.group, 2 }, { f.slots, 2 }, { f.round, 4 }, { f.part, 2 } })
        sum:add(f.data_bytes, tvb(at + 12, 2))
        local bits = sum:add(f.bitmap, bitmap)
        for _, slot in ipairs(mixed) do bits:add(f.mixes, bitmap, slot):set_generated() end
        for _, slot in ipairs(withheld) do bits:add(f.announces, bitmap, slot):set_generated() end
        if data_bytes > 0 then sum:add(f.data, tvb(at + size - data_bytes, data_bytes)) end
        texts[#texts + 1] = text
        at = at + size
    end
    return "Sum, " .. table.concat(texts, "; ")
end

local function dissect_notice(tvb, _, tree, _, _)
    add_all(tree, tvb, 10, {
        { f.group, 2 }, { f.slot, 2 }, { f.what, 1 }, { f.round, 4 }, { f.part, 2 }, { f.wanted, 8 },
    })
    return string.format(
        "Notice, group %d round %d: %s from slot %d", tvb(10, 2):uint(), tvb(15, 4):uint(),
        NOTICES[tvb(14, 1):uint()] or "unknown", tvb(12, 2):uint()
    )
end

local bodies = { [PACKET] = dissect_packet, [CODED] = dissect_coded, [NOTICE] = dissect_notice }

function proto.dissector(tvb, pinfo, root)
    local tree, text = root:add(proto, tvb()), nil
    -- No frame is shorter than Ethernet's minimum.
    if tvb:len() >= 46 and tvb(0, 1):uint() == 1 and bodies[tvb(1, 1):uint()] then
        local stop = tvb:len() - CRC_BYTES
        add_all(tree, tvb, 0, { { f.version, 1 }, { f.kind, 1 }, { f.serial, HEADER_BYTES - 2 } })
        text = bodies[tvb(1, 1):uint()](tvb, pinfo, tree, root, stop)
        tree:add_le(f.crc, tvb(stop, CRC_BYTES))
    end
    if not text then tree:add_proto_expert_info(malformed) end
    pinfo.cols.protocol = "CPP"
    pinfo.cols.info = text or "Malformed"
    return tvb:len()
end

DissectorTable.get("ethertype"):add(0x88B5, proto)
