-- A pandoc filter: the manuscript's parts as calls of the functions in pdf.typ.

local function raw(text) return pandoc.RawBlock("typst", text) end

local function call(start, content, id)
  return pandoc.Blocks(raw("#" .. start .. "[")) .. pandoc.Blocks(content)
    .. { raw("]" .. (id ~= "" and " <" .. id .. ">" or "")) }
end

-- Pandoc writes a table without a caption as a figure too, so the caption is set apart here.
function Table(element)
  local id, caption, classes = element.identifier, element.caption.long, element.classes
  local start = ("tabled(wide: %s, short: %s)"):format(classes:includes("wide"), classes:includes("short"))
  element.caption, element.attr = pandoc.Caption(), pandoc.Attr("", { "typst:no-figure" })
  return call(start, (#caption > 0 and call("caption", caption, "") or pandoc.Blocks({})) .. { element }, id)
end

function Div(element)
  if element.classes:includes("equation") then
    return call(("equation(%q)"):format(element.attributes.number), element.content, element.identifier)
  elseif element.classes:includes("cover") then
    return call("cover", element.content, "")
  elseif element.classes:includes("admonition") then
    return call("admonition", element.content, element.identifier)
  end
  return element.identifier == "" and element.content or nil
end

-- The words that lead to an equation stay on its page.
function Blocks(blocks)
  for number = #blocks, 2, -1 do
    if blocks[number].t == "RawBlock" and blocks[number].text:find("^#equation") and blocks[number - 1].t == "Para" then
      blocks:insert(number, raw("]"))
      blocks:insert(number - 1, raw("#block(sticky: true)["))
    end
  end
  return blocks
end

-- At the start of a cell pandoc leaves these as they are, and Typst would read a heading or a list.
function Str(element)
  if element.text:match("^[=+/-]+$") or element.text:match("^%d+%.$") then
    return pandoc.RawInline("typst", '#"' .. element.text .. '";')
  end
end

-- Pandoc makes a space of an empty group, which at both ends means a line of its own. It overdoes \!, loses
-- a space after a comma, and puts gaps around a sized bracket and after a name.
local SPACING = {
  { "^{}%s*([^%^_])", "%1" },
  { "%s{}$", "" },
  { "\\!", "" },
  { ",\\[;, ]", "," },
  { "\\[bB]igg?l?([%(%[])", "\\left%1" },
  { "\\[bB]igg?r?([%)%]])", "\\right%1" },
  { "\\operatorname(%b{})%s*([%(%[])", "\\mathrm%1%2" },
}

function Math(element)
  for _, rule in ipairs(SPACING) do element.text = element.text:gsub(rule[1], rule[2]) end
  return element
end

function Image(element)
  local width, alt = element.attributes.width or "auto", element.attributes.description or ""
  return pandoc.RawInline("typst", ("#box(image(%q, width: %s, alt: %q))"):format(element.src, width, alt))
end

function Span(element)
  if element.classes:includes("caption-number") then return pandoc.Strong(element.content) end
  local place = pandoc.RawInline("typst", "#metadata(none)<" .. element.identifier .. ">")
  return pandoc.Inlines(element.identifier ~= "" and { place } or {}) .. element.content
end
