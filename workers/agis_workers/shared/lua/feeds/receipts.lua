-- Receipts, counted in bytes. Most are small and alike, so only what one holds beyond that is noted.
--
-- RECEIPT..key   hash
-- RECEIPTS       sorted set: receipts, by age
-- RECEIPT_BYTES  hash: by receipt, its further bytes; and their total
local SMALL_RECEIPT = 500

local function note_bytes(receipt, text)
    if #text > 100 and call('ZSCORE', RECEIPTS, receipt) then
        call('HINCRBY', RECEIPT_BYTES, receipt, #text)
        call('HINCRBY', RECEIPT_BYTES, 'total', #text)
    end
end

-- Drop the oldest, but never the last. Returns true if it must be called again.
local function bound_receipts(most, most_bytes)
    for _ = 1, 500 do
        local count = call('ZCARD', RECEIPTS)
        local bytes = count * SMALL_RECEIPT + (call('HGET', RECEIPT_BYTES, 'total') or 0)
        if count <= 1 or count <= tonumber(most) and bytes <= tonumber(most_bytes) then
            return false
        end
        local oldest = call('ZPOPMIN', RECEIPTS)[1]
        local further = call('HGET', RECEIPT_BYTES, oldest)
        if further then
            call('HDEL', RECEIPT_BYTES, oldest)
            call('HINCRBY', RECEIPT_BYTES, 'total', -further)
        end
        if call('DEL', RECEIPT .. oldest) == 1 then call('HINCRBY', DROPPED, RECEIPTS, 1) end
    end
    return true
end
