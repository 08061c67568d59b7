-- Wireshark dissector for MCVideo media plane control (3GPP TS 24.581 clause 9),
-- for its off-network call control (TS 24.281 clause 17), and for offnet's loss repair.
-- `offnet decode --dissector` prints it, with the tables filled in from offnet's own.

--[[TABLES]]

set_plugin_info({ version = VERSION, description = "MCVideo media plane control" })

local RTCP_APP, FIRST_LONG_FIELD, DEFAULT_PORT = 204, 192, 20032
local mcvideo = Proto("mcvideo", "MCVideo media plane control")
local malformed = ProtoExpert.new(
  "mcvideo.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local cut_short = ProtoExpert.new(
  "mcvideo.cut_short", "Cut short in the capture", expert.group.UNDECODED, expert.severity.NOTE)
mcvideo.experts = { malformed, cut_short }

local declared = {}
local function declare(kind, filter, title, ...)
  declared[filter] = declared[filter] or ProtoField[kind](filter, title, ...)
  return declared[filter]
end

local header = {
  message = declare("string", "mcvideo.message", "Message"),
  subtype = declare("uint8", "mcvideo.subtype", "Subtype", base.DEC, nil, 0x1F),
  ack = declare("bool", "mcvideo.ack", "Acknowledgement wanted", 8, nil, 0x10),
  length = declare("uint16", "mcvideo.length", "Length in words, less one"),
  ssrc = declare("uint32", "mcvideo.ssrc", "SSRC", base.HEX),
  name = declare("string", "mcvideo.app_name", "Name"),
  unknown = declare("uint8", "mcvideo.unknown_field", "Unknown field"),
  octets = declare("bytes", "mcvideo.octets", "Octets"),
}

-- On another port than `port`, Wireshark's own RTCP heuristic may claim a datagram before ours,
-- so the APP names are registered too. Only our heuristic omits the last argument of `dissect`.
local function register(proto, dissect, port, app_names)
  function proto.dissector(tvb, pinfo, root)
    return dissect(tvb, pinfo, root, true) and tvb:len() or 0
  end
  DissectorTable.get("udp.port"):add(port, proto)
  proto:register_heuristic("udp", dissect)
  for name in pairs(app_names) do DissectorTable.get("rtcp.app.name"):add(name, proto) end
end

local function add_text(tree, field, range)
  return tree:add(field, range, range:string(ENC_UTF_8))
end

-- A coding declares the filter fields of one row, and returns a function that shows a value.
-- That function returns nothing if the octets are no value of its kind.
local codings = {}

local function number(kind, width, least, most, radix)
  return function(filter, row)
    local field = declare(kind, filter, row.title, radix, row.meanings)
    return function(tree, value)
      if value:len() >= least and value:len() <= most then
        return tree:add(field, value(0, width))
      end
    end
  end
end

codings.octet = number("uint8", 1, 1, 255, base.DEC)
codings.uint8 = number("uint8", 1, 2, 2, base.DEC)
codings.uint16 = number("uint16", 2, 2, 2, base.DEC)
codings.ssrc = number("uint32", 4, 6, 6, base.HEX)

function codings.indicator(filter, row)
  local show, flags = number("uint16", 2, 2, 2, base.HEX)(filter, row), {}
  for position = 15, 0, -1 do
    local mask = math.floor(2 ^ position)
    local name = INDICATOR[mask]
    if name then flags[#flags + 1] = declare("bool", filter .. "." .. name, name, 16, nil, mask) end
  end
  return function(tree, value)
    local item = show(tree, value)
    for _, flag in ipairs(item and flags or {}) do item:add(flag, value) end
    return item
  end
end

function codings.duration(filter, row)
  local show = codings.uint16(filter, row)
  return function(tree, value, kind)
    local item = show(tree, value)
    if item and kind.duration then item:append_text(" (" .. kind.duration .. ")") end
    return item
  end
end

function codings.octets(filter, row)
  local field = declare("bytes", filter, row.title)
  return function(tree, value) return tree:add(field, value) end
end

function codings.uri(filter, row)
  local field = declare("string", filter, row.title)
  return function(tree, value) return add_text(tree, field, value) end
end

function codings.name(filter, row)
  local field = declare("string", filter, row.title)
  return function(tree, value) return value:len() == 6 and add_text(tree, field, value(0, 4)) end
end

function codings.cause(filter, row)
  local code = declare("uint16", filter, row.title)
  local phrase = declare("string", filter .. ".phrase", "Phrase")
  return function(tree, value, kind)
    if value:len() < 2 then return end
    local item = tree:add(code, value(0, 2))
    local meaning = kind.causes and kind.causes[value(0, 2):uint()]
    if meaning then item:append_text(" (" .. meaning .. ")") end
    if value:len() > 2 then add_text(item, phrase, value(2)) end
    return item
  end
end

function codings.queue_info(filter, row)
  local position = declare("uint8", filter .. ".position", "Position")
  local priority = declare("uint8", filter .. ".priority", "Priority")
  return function(tree, value)
    if value:len() ~= 2 then return end
    local item = tree:add(value, row.title)
    item:add(position, value(0, 1))
    return item:add(priority, value(1, 1))
  end
end

function codings.track_info(filter, row)
  local queueing = declare("uint8", filter .. ".queueing", "Queueing capability")
  local participant = declare("string", filter .. ".participant_type", "Participant type")
  local reference = declare("uint32", filter .. ".references", "Participant reference")
  return function(tree, value)
    if value:len() < 2 then return end
    local length = value(1, 1):uint()
    local start = 2 + length + -length % 4
    if start > value:len() or (value:len() - start) % 4 ~= 0 then return end
    local item = tree:add(value, row.title)
    item:add(queueing, value(0, 1))
    if length > 0 then add_text(item, participant, value(2, length)) end
    for at = start, value:len() - 4, 4 do item:add(reference, value(at, 4)) end
    return item
  end
end

local function subchannel(with_ssrc)
  return function(filter, row)
    local function part(kind, name, ...)
      return declare(kind, filter .. "." .. name, (name:gsub("_", " ")), ...)
    end
    local lines, words = {}, {}
    for i, name in ipairs({ "video", "audio", "control", "fec" }) do
      lines[i] = part("uint16", name .. "_line", base.DEC, nil, math.floor(15 * 16 ^ (4 - i)))
      words[name] = part("uint32", name .. "_port")
    end
    words.ssrc = with_ssrc and part("uint32", "control_ssrc", base.HEX)
    local addresses = { [4] = part("ipv4", "address"), [16] = part("ipv6", "address6") }
    return function(tree, value)
      local size = value:len() > 2 and ({ [0] = 4, 16 })[value:bitfield(16, 4)]
      if not size then return end
      local present = {}
      if value:bitfield(8, 4) > 0 then table.insert(present, words.control) end
      if with_ssrc then table.insert(present, words.ssrc) end
      table.insert(present, words.video)
      if value:bitfield(4, 4) > 0 then table.insert(present, words.audio) end
      if value:bitfield(12, 4) > 0 then table.insert(present, words.fec) end
      local start = value:len() - size - 4 * #present
      if start < 3 or start > 6 then return end
      local item = tree:add(value, row.title)
      for _, line in ipairs(lines) do item:add(line, value(0, 2)) end
      for i, word in ipairs(present) do item:add(word, value(start + 4 * (i - 1), 4)) end
      return item:add(addresses[size], value(value:len() - size))
    end
  end
end

codings.mbms_subchannel = subchannel(false)
codings.mbs_subchannel = subchannel(true)

for prefix, rows in pairs(FIELDS) do
  for _, row in pairs(rows) do
    local coding = codings[row.name] or codings[row.coding] -- a few fields have their own
    row.show = coding(prefix .. "." .. row.name, row)
  end
end
local all = {}
for _, field in pairs(declared) do all[#all + 1] = field end
mcvideo.fields = all

-- 9.1.3. Returns false if a field runs past `stop`.
local function show_fields(tvb, tree, at, stop, rows, kind)
  while at < stop do
    local id = tvb(at, 1):uint()
    local start = at + (id >= FIRST_LONG_FIELD and 3 or 2)
    if start > stop then return false end
    local length = tvb(at + 1, start - at - 1):uint()
    if start + length > stop then return false end
    local row, value = rows[id], length > 0 and tvb(start, length)
    if not (row and value and row.show(tree, value, kind)) then
      local item = row and tree:add(tvb(at, start + length - at), row.title)
        or tree:add(header.unknown, tvb(at, 1))
      if row then item:add_proto_expert_info(malformed, "Not a value of this field") end
      if value then item:add(header.octets, value) end
    end
    at = start + length + -(start + length) % 4
  end
  return true
end

-- 9.1.2. Returns the message's title.
local function show_message(tvb, root, at, stop, protocol)
  local first, last = tvb(at, 1), math.min(stop, tvb:len())
  local subtype = first:bitfield(3, 5)
  local kind = protocol.types[subtype]
    or { name = "unknown", title = tvb(at + 8, 4):string() .. " subtype " .. subtype }
  local tree = root:add(mcvideo, tvb(at, last - at), "MCVideo " .. kind.title)
  tree:add(header.message, first, kind.name)
  tree:add(header.subtype, first)
  if kind.ack ~= nil then tree:add(header.ack, first) end
  tree:add(header.length, tvb(at + 2, 2))
  tree:add(header.ssrc, tvb(at + 4, 4))
  tree:add(header.name, tvb(at + 8, 4))
  local whole = last == stop
  if whole and first:bitfield(2, 1) == 1 then last = last - tvb(last - 1, 1):uint() end
  local framed = last >= at + 12
    and show_fields(tvb, tree, at + 12, last, FIELDS[protocol.prefix], kind)
  if not whole and stop <= tvb:reported_len() then
    tree:add_proto_expert_info(cut_short)
  elseif not (whole and framed) then
    tree:add_proto_expert_info(malformed, "A length runs past the end")
  end
  return kind.title
end

-- 9.1.1. Returns whether the datagram held any message.
local function dissect(tvb, pinfo, root)
  local titles, at = {}, 0
  while at + 4 <= tvb:len() and tvb(at, 1):bitfield(0, 2) == 2 do
    local stop = at + 4 + 4 * tvb(at + 2, 2):uint()
    local protocol = at + 12 <= math.min(stop, tvb:len())
      and tvb(at + 1, 1):uint() == RTCP_APP
      and PROTOCOLS[tvb:raw(at + 8, 4)]
    if protocol then table.insert(titles, show_message(tvb, root, at, stop, protocol)) end
    at = stop
  end
  if #titles == 0 then return false end
  pinfo.cols.protocol = "MCVideo"
  pinfo.cols.info = table.concat(titles, ", ")
  return true
end

register(mcvideo, dissect, DEFAULT_PORT, PROTOCOLS)

-- Loss repair: one RTCP APP packet in each datagram. Its subtype is 0 or 1.
local REPAIR_NAME, REPAIR_HEADER, DEFAULT_REPAIR_PORT = "OFNR", 24, 20035
local repair = Proto("offnet_repair", "offnet loss repair")
local KINDS, MEDIA = { [0] = "symbol", "request" }, { [0] = "video", "audio" }
local repair_kind = ProtoField.string("offnet_repair.kind", "Kind")
local repair_ssrc = ProtoField.uint32("offnet_repair.ssrc", "Sender's video SSRC", base.HEX)
local repair_symbol = ProtoField.bytes("offnet_repair.symbol", "Symbol")
local repair_protected = ProtoField.bytes("offnet_repair.protected", "Protected by SRTCP")
local repair_header = { -- offset, width and field
  { 12, 4, ProtoField.uint32("offnet_repair.stream", "Stream's SSRC", base.HEX) },
  { 16, 2, ProtoField.uint16("offnet_repair.first", "Sequence number") },
  { 18, 1, ProtoField.uint8("offnet_repair.count", "Packets covered, or symbols wanted") },
  { 19, 1, ProtoField.uint8("offnet_repair.row", "Row") },
  { 20, 1, ProtoField.uint8("offnet_repair.medium", "Medium", base.DEC, MEDIA) },
  { 21, 1, ProtoField.uint8("offnet_repair.loss", "Loss, in 256ths") },
  { 22, 1, ProtoField.bool("offnet_repair.key_frame", "Key frame wanted", 8, nil, 0x01) },
}
local repair_fields = { repair_kind, repair_ssrc, repair_symbol, repair_protected }
for _, row in ipairs(repair_header) do table.insert(repair_fields, row[3]) end
repair.fields = repair_fields

-- SRTCP hides the name, so a protected packet is taken only on a port known to carry repair.
local function dissect_repair(tvb, pinfo, root, on_repair_port)
  if tvb:len() < 12 or tvb(1, 1):uint() ~= RTCP_APP then return false end
  local kind, size, name = KINDS[tvb(0, 1):uint() - 0x80], 4 + 4 * tvb(2, 2):uint(), tvb:raw(8, 4)
  local clear = name == REPAIR_NAME
  local protected = on_repair_port and size < tvb:reported_len() and not PROTOCOLS[name]
  if not kind or size < REPAIR_HEADER or not (clear or protected) then return false end
  local title = "Loss repair " .. kind .. (clear and "" or " (protected)")
  local tree = root:add(repair, tvb(), title)
  tree:add(repair_kind, tvb(0, 1), kind)
  tree:add(repair_ssrc, tvb(4, 4))
  if not clear then
    tree:add(repair_protected, tvb(8))
  elseif tvb:len() >= REPAIR_HEADER then
    for _, row in ipairs(repair_header) do tree:add(row[3], tvb(row[1], row[2])) end
    if tvb:len() > REPAIR_HEADER then tree:add(repair_symbol, tvb(REPAIR_HEADER)) end
    title = title .. " for " .. (MEDIA[tvb(20, 1):uint()] or "an unknown medium")
  end
  pinfo.cols.protocol = "offnet repair"
  pinfo.cols.info = title
  return true
end

register(repair, dissect_repair, DEFAULT_REPAIR_PORT, { [REPAIR_NAME] = true })

-- Call control: on its own port, or within an RTCP APP packet on a group's control port.
local MONP_PORT, MONP_APP, MONP_APP_HEADER = 8809, "OFNM", 14
local call = Proto("mcvideo_call", "MCVideo off-network call control")
local call_message = ProtoField.string("mcvideo_call.message", "Message")
local call_unknown = ProtoField.uint8("mcvideo_call.unknown_element", "Unknown element", base.HEX)
local call_malformed = ProtoExpert.new(
  "mcvideo_call.malformed", "An element runs past the end", expert.group.MALFORMED,
  expert.severity.ERROR)
local call_fields = { call_message, call_unknown }
for name, row in pairs(MONP_ELEMENTS) do
  local filter = "mcvideo_call." .. name
  if row.coding == "number" and row.size <= 8 then
    row.field = ProtoField[row.size > 4 and "uint64" or "uint32"](
      filter, row.title, base.DEC, row.meanings)
  else
    local kinds = { text = "string", number = "bytes", octets = "bytes", flag = "none" }
    row.field = ProtoField[kinds[row.coding]](filter, row.title)
  end
  table.insert(call_fields, row.field)
end
call.fields, call.experts = call_fields, { call_malformed }

-- Shows one element, whose length takes `width` octets. Returns its end, or nothing.
local function show_element(tvb, tree, at, row, width)
  local size = row and row.coding == "number" and row.size
  if size then width = 0 end
  if at + width > tvb:len() then return end
  size = size or (width > 0 and tvb(at, width):uint() or 0)
  at = at + width
  if at + size > tvb:len() then return end
  if row and row.coding == "flag" then
    tree:add(row.field, tvb(at - 1, 1))
  elseif row and size > 0 then
    (row.coding == "text" and add_text or tree.add)(tree, row.field, tvb(at, size))
  end
  return at + size
end

local function dissect_call(tvb, pinfo, root)
  if tvb:len() > MONP_APP_HEADER and tvb:raw(8, 4) == MONP_APP then
    local size = math.min(tvb(12, 2):uint(), tvb:len() - MONP_APP_HEADER)
    if size < 2 then return false end
    tvb = tvb(MONP_APP_HEADER, size):tvb()
  elseif pinfo.dst_port ~= MONP_PORT then
    return false
  end
  local kind = tvb:len() >= 2 and MONP_TYPES[tvb(1, 1):uint()]
  if not kind or tvb(0, 1):uint() ~= kind.carrier then return false end
  local tree, at = root:add(call, tvb(), kind.title), 2
  tree:add(call_message, tvb(1, 1), kind.name)
  for _, name in ipairs(kind.elements) do
    at = at and show_element(tvb, tree, at, MONP_ELEMENTS[name], 2)
  end
  local seen = {}
  while at and at < tvb:len() do
    local iei, row = tvb(at, 1):uint(), nil
    for _, name in ipairs(kind.optional) do  -- two elements may share an identifier
      if not row and not seen[name] and MONP_ELEMENTS[name].iei == iei then
        row, seen[name] = MONP_ELEMENTS[name], true
      end
    end
    if not row then tree:add(call_unknown, tvb(at, 1)) end
    at = show_element(tvb, tree, at + 1, row, iei >= 0x80 and 0 or iei >= 0x78 and 2 or 1)
  end
  if not at then tree:add_proto_expert_info(call_malformed) end
  pinfo.cols.protocol = "MCVideo call"
  pinfo.cols.info = kind.title
  return true
end

register(call, dissect_call, MONP_PORT, { [MONP_APP] = true })
