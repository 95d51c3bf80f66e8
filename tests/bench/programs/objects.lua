-- Short-lived tables, closures and strings around a long-lived pool, as in a game's scripts.
local STEPS, POOL = 38000, 10000
math.randomseed(1)

local function new_entity(id)
    local entity = {name = "entity-" .. id, position = {x = id % 640, y = id % 480}, items = {}}
    for slot = 1, math.random(6) do
        entity.items[slot] = {kind = slot, label = string.rep("ab", math.random(40))}
    end
    entity.describe = function()
        local labels = {entity.name}
        for _, item in ipairs(entity.items) do
            labels[#labels + 1] = item.label
        end
        return table.concat(labels, ",")
    end
    return entity
end

local pool, checksum = {}, 0
for id = 1, STEPS do
    local slot = math.random(POOL)
    if pool[slot] then
        checksum = checksum + #pool[slot].describe()
    end
    pool[slot] = new_entity(id)
end
print(checksum)
