-- A pandoc filter: the manuscript's parts in the styles of word.xml.

local function styled(style, content) return pandoc.Div(content, { ["custom-style"] = style }) end
local function raw(xml) return pandoc.RawInline("openxml", xml) end
local function mark(kind) return '<w:r><w:fldChar w:fldCharType="' .. kind .. '"/></w:r>' end

-- Only Word knows where its pages break, so it is asked to fill the field again when it opens the file.
local CONTENTS = '<w:r><w:fldChar w:fldCharType="begin" w:dirty="true"/></w:r>'
  .. '<w:r><w:instrText>TOC \\o "1-3" \\h</w:instrText></w:r>' .. mark("separate")

-- Word keeps a row with the next if its paragraphs say so.
function Table(element)
  local rows = element.head.rows:clone()
  for _, body in ipairs(element.bodies) do rows:extend(body.body) end
  for number, row in ipairs(rows) do
    local kept = number < #rows and (number < 3 or element.classes:includes("short"))
    local style = (element.classes:includes("wide") and "Wide " or "") .. "Table Text" .. (kept and " Kept" or "")
    for _, cell in ipairs(row.cells) do
      cell.contents = { styled(style, pandoc.Para(pandoc.utils.blocks_to_inlines(cell.contents))) }
    end
  end
  return element
end

-- Word has no equation numbers of its own. A table without lines holds the two side by side.
function Div(element)
  local number = element.attributes.number
  if element.classes:includes("admonition") then
    return pandoc.Div(pandoc.BlockQuote(element.content), { id = element.identifier })
  elseif element.classes:includes("equation") and number ~= "" then
    local cells = { element.content, { pandoc.Plain(number) } }
    local simple = pandoc.SimpleTable({}, { "AlignCenter", "AlignRight" }, { 0.9, 0.1 }, {}, { cells })
    local numbered = pandoc.utils.from_simple_table(simple)
    numbered.attr = { id = element.identifier, ["custom-style"] = "Equation" }
    return numbered
  end
end

-- LibreOffice shows an error for a raised sign that has nothing to act on, as in I^+.
function Math(element)
  for sign, text in pairs({ ["%+"] = "+", ["%-"] = "−", ["%*"] = "∗" }) do
    local raised = "^{\\text{" .. text .. "}}"
    element.text = element.text:gsub("%^" .. sign, raised):gsub("%^{" .. sign .. "}", raised)
  end
  return element
end

function Span(element)
  if element.classes:includes("caption-number") then return pandoc.Strong(element.content) end
end

-- The contents follow the cover. Pandoc's own would be empty in a viewer that fills no fields.
function Pandoc(document)
  local lines, entries = pandoc.List(), pandoc.List({ styled("TOC Heading", pandoc.Para("Contents")) })
  for _, block in ipairs(document.blocks) do
    if block.t == "Header" and block.level <= 3 then
      lines:insert({ level = block.level, text = pandoc.Inlines({ pandoc.Link(block.content, "#" .. block.identifier) }) })
    end
  end
  for number, line in ipairs(lines) do
    if number == 1 then line.text:insert(1, raw(CONTENTS)) end
    if number == #lines then line.text:insert(raw(mark("end"))) end
    entries:insert(styled("toc " .. line.level, pandoc.Para(line.text)))
  end
  document.blocks:insert(2, pandoc.Div(entries))
  return document
end
