"""The Lua scripts of the `redis` sink. Each call runs in Redis as one step.

For each job, the hash `PREFIX:{JOB}:delivered` records which store publishes it, and the sequence
number and checksum of the last document of each kind.
"""

import hashlib
from typing import NamedTuple

#: `WRITE` returns one of these, or else the id of another store that has the job.
DONE, MISSING, DISPLACED, WENT_BACK, UNANNOUNCED, DEPOSED = 1, 2, 3, 4, 5, 6
#: Without one of the first, nothing is delivered. The others announce, repair or take over.
NEEDED_COMMANDS = ("GET", "SET", "DEL", "HMGET", "HSET", "SADD", "XADD")
WANTED_COMMANDS = ("PUBLISH", "EXISTS", "RENAME", "HEXISTS", "HDEL")
AGEING_COMMANDS = ("XRANGE", "XDEL")


class Script(NamedTuple):
    text: str
    digest: str


def _script(text: str) -> Script:
    return Script(text, hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest())


# One call for each document, because MULTI goes on after a refused XADD and would move `latest`.
# `action` is "append" for a document in its turn, "latest" for one ahead of it, or "verify".
# `stopped` is the id of a store that is known not to be running, whose jobs may be taken over.
# `oldest` is the earliest date that the stream keeps, or "". An empty `body` is only counted.
# `term` is the service's on a shared store, or 0. "resume" is "append" after a gap in the store.
WRITE = _script(f"""
local delivered, key, latest = KEYS[1], KEYS[2], KEYS[3]
local action, store, term, stopped, kind, cap, channel, job, sequence, checksum, oldest, body =
    unpack(ARGV)
local follows_gap = action == 'resume'
if follows_gap then action = 'append' end

-- A deposed service may wake with a call in hand. Its old numbers would look like a restore.
if term ~= '0' then
    local newest = tonumber(redis.call('HMGET', delivered, 'term ' .. store)[1] or 0)
    if tonumber(term) < newest then return {DEPOSED} end
    if tonumber(term) > newest then redis.call('HSET', delivered, 'term ' .. store, term) end
end

local owner, reached, last_checksum, unannounced, restores = unpack(
    redis.call('HMGET', delivered, 'store', kind, kind .. ' checksum', 'unannounced', 'restores'))

-- A user who may not run EXISTS is still served.
local function is_missing(name) return redis.pcall('EXISTS', name) == 0 end

-- A refused announcement holds no document back. It stays owed, and "verify" tries it again.
local function announce()
    local is_refused = type(redis.pcall('PUBLISH', channel, job)) == 'table'
    if is_refused ~= (unannounced == '1') then
        redis.call('HSET', delivered, 'unannounced', is_refused and 1 or 0)
    end
    return not is_refused
end

local function trim_by_age()
    local pattern = kind == 'score' and ',"date":"([%d-]+)"' or ',"origin":"([%d-]+)"'
    while true do
        local entry = redis.call('XRANGE', key, '-', '+', 'COUNT', 1)[1]
        if not entry or (string.match(entry[2][2], pattern) or oldest) >= oldest then return end
        redis.call('XDEL', key, entry[1])
    end
end

local function start_anew(suffix)
    local stem = string.sub(delivered, 1, -10)
    for _, name in ipairs({{'forecasts', 'scores'}}) do
        local old = stem .. name
        if redis.call('EXISTS', old) == 1 then redis.call('RENAME', old, old .. ':' .. suffix) end
    end
    redis.call('DEL', stem .. 'paths')
    redis.call('HDEL', delivered, 'forecast', 'score', 'paths', 'unannounced')
    reached, unannounced = false, false
end

if owner and owner ~= store then
    if redis.call('HEXISTS', delivered, 'displaced ' .. store) == 1 then return {DISPLACED} end
    if owner ~= stopped then return owner end
    start_anew(owner)
    redis.call('HSET', delivered, 'store', store, 'displaced ' .. owner, 1)
end
if reached and is_missing(key) then
    redis.call('HDEL', delivered, kind)
    if action == 'verify' then return {MISSING} end
    reached = false
end

local ahead = tonumber(sequence) - tonumber(reached or 0)
local differs = ahead == 0 and reached and last_checksum and checksum ~= last_checksum
if kind ~= 'paths' and (action ~= 'append' and ahead < 0 or action ~= 'verify' and differs) then
    restores = (restores or 0) + 1
    start_anew(store .. '-' .. restores)
    redis.call('HSET', delivered, 'restores', restores)
    return {WENT_BACK}
end

if action == 'verify' then
    if ahead > 0 or kind == 'forecast' and is_missing(latest) then return {MISSING} end
    if kind == 'forecast' and unannounced == '1' and not announce() then return {UNANNOUNCED} end
    return {DONE}
elseif kind == 'paths' then
    if ahead < 1 and action == 'append' then return {DONE} end
    redis.call('SET', key, body)
elseif action == 'latest' then
    redis.call('SET', latest, body)
    redis.call('HSET', delivered, 'store', store)
    return {DONE}
elseif ahead > 1 and not follows_gap then
    return {MISSING}
elseif ahead >= 1 then
    if not reached then redis.call('DEL', key) end
    if body ~= '' then
        if oldest ~= '' then trim_by_age() end
        redis.call('XADD', key, 'MAXLEN', cap, sequence .. '-0', 'json', body)
    elseif not reached then -- An empty stream shows that the key has not been lost.
        redis.call('XADD', key, 'MAXLEN', 0, sequence .. '-0', 'json', body)
    end
else
    return {DONE}
end
redis.call('HSET', delivered, 'store', store, kind, sequence, kind .. ' checksum', checksum)
if channel ~= '' then
    redis.call('SET', latest, body)
    announce()
end
return {DONE}
""")

# Returns those of the commands that the user may not run. Redis 6 cannot tell.
DENIED = _script("""
local key, channel, denied = KEYS[1], ARGV[1], {}
local arguments = {
    SET = {key, 1}, RENAME = {key, key}, HMGET = {key, 1}, HEXISTS = {key, 1}, HSET = {key, 1, 1},
    HDEL = {key, 1}, SADD = {key, 1}, XADD = {key, '*', 1, 1}, PUBLISH = {channel, 1},
    XRANGE = {key, '-', '+'}, XDEL = {key, 1}}
for command in string.gmatch(ARGV[2], '%u+') do
    if redis.acl_check_cmd and not redis.acl_check_cmd(command, unpack(arguments[command] or {key}))
    then table.insert(denied, command) end
end
return denied
""")
