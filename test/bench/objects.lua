-- Arguments: "walk FIRST" asks for FIRST, FIRST + 1 and so on; "pick FIRST COUNT" picks among COUNT at random.
local mode, first, count

function init(args)
  mode, first, count = args[1], tonumber(args[2]), tonumber(args[3])
  math.randomseed(os.time())
end

function request()
  if mode == "pick" then return wrk.format("GET", "/object?" .. first + math.random(count) - 1) end
  first = first + 1
  return wrk.format("GET", "/object?" .. first - 1)
end
