-- The health of any thingward.dev resource. One that waits for another is Progressing, since they arrive in any order.
local status = obj.status or {}
local health = { status = "Progressing", message = "Waiting for the operator" }
if status.observedGeneration ~= obj.metadata.generation then
  return health
end
for _, condition in ipairs(status.conditions or {}) do
  if condition.type == "Ready" then
    health.message = condition.message
  end
  if condition.status == "True" and condition.type == "Ready" then
    health.status = "Healthy"
  elseif condition.status == "True" and condition.type == "Stalled" then
    health.status = "Degraded"
  end
end
return health
