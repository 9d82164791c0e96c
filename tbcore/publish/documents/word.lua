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
      local text = pandoc.utils.blocks_to_inlines(cell.contents)
      cell.contents = { styled(style, pandoc.Para(#text > 0 and text or raw("<w:r/>"))) }
    end
  end
  -- With no paragraph between them, Word would join a table to the equation above it.
  return #element.caption.long > 0 and element or { styled("Table Text Kept", pandoc.Para(raw("<w:r/>"))), element }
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

-- Pairs of brackets become Word's own, which grow with what they hold and carry a power as a whole.
local function paired(tex, pair)
  return (tex:gsub("(\\?%a*)(%b" .. pair .. ")", function(before, whole)
    local held = paired(whole:sub(2, -2), pair)
    local open, close = pair:match("(.)(.)")
    if before == "\\left" or before == "\\sqrt" or before == "\\" or held:gsub("%b{}", ""):find("[{}&]") then
      return before .. open .. held .. close
    end
    return before .. "\\left" .. open .. held .. "\\right" .. close
  end))
end

local NOTHING = "\\text{\u{200B}}"
-- LibreOffice shows an error for a sign that lacks an operand, as in I^+, so these get an empty one.
local OPERANDS = {
  { "([%^_])([+*-])", "%1{%2}" },
  { "{([+-])}", "{" .. NOTHING .. "%1" .. NOTHING .. "}" },
  { "{%*}", "{\\text{∗}}" },
  { "([+-])}", "%1" .. NOTHING .. "}" },
  { "([+-])$", "%1" .. NOTHING },
  { "([{&])%s*([<>=])", "%1" .. NOTHING .. "%2" },
  { "&%s*\\sim", "&" .. NOTHING .. "\\sim" },
  { "{}", NOTHING },
}
-- These it draws wrongly or not at all, so they get a likeness that both programs know.
local LIKENESSES = {
  { "\\tfrac", "\\frac" }, -- Not 1/2 x, which is ambiguous.
  { "\\underbrace(%b{})_(%b{})", "\\underset%2{\\underline%1}" },
  { "\\bar%f[%A]", "\\overline" },
  { "\\qquad", "\\text{\u{200B}" .. ("\u{A0}"):rep(8) .. "\u{200B}}" },
  { "\\quad", "\\text{\u{200B}" .. ("\u{A0}"):rep(4) .. "\u{200B}}" },
  { "\\operatorname(%b{})%s*(%a)", "\\text%1\\text{\u{2009}}%2" },
  { "\\operatorname", "\\text" },
  { "\\(m[ai][xn])%f[^%a_]", "\\text{%1}" },
}

local SIGNS = { ["\\times"] = "×", ["\\cdot"] = "·", ["-"] = "−", ["{}"] = "", ["\\"] = "" }

-- A formula of words, such as rate = count / population, is text: LibreOffice cuts off what a cell cannot hold.
local function in_words(tex)
  local parts, before = pandoc.Inlines({}), "("
  for token in tex:gsub("\\,", "\u{202F}"):gsub("\\operatorname", "\\text"):gmatch("[^ ]+") do
    local word = token:match("^\\text{(.*)}$")
    local text = word or SIGNS[token] or token
    if text:find("[\\{}^_]") then return nil end
    if text ~= "" then
      local call = text == "(" and before:match("^m[ai][xn]$")
      if not (call or before == "(" or text:match("^[,)]$")) then parts:insert(pandoc.Space()) end
      parts:insert(not word and text:match("^%a$") and pandoc.Emph(text) or pandoc.Str(text))
      before = text
    end
  end
  return tex:match("^{}") and pandoc.Inlines({ pandoc.Space() }) .. parts or parts
end

function Math(element)
  local plain = element.mathtype == "InlineMath" and element.text:find("\\text{%l") and in_words(element.text)
  if plain then return plain end
  local words, tex = pandoc.List(), element.text
  for _, rule in ipairs(LIKENESSES) do tex = tex:gsub(rule[1], rule[2]) end
  tex = tex:gsub("\\text%b{}", function(text)
    words:insert(text)
    return "{@" .. #words .. "@}"
  end)
  tex = paired(paired(tex:gsub("\\[bB]igg?[lr]?([%(%)%[%]])", " %1"), "()"), "[]")
  for _, rule in ipairs(OPERANDS) do tex = tex:gsub(rule[1], rule[2]) end
  -- Nor does it know a bar or bracket on its own, or alignment other than a matrix's.
  tex = tex:gsub("(\\?%a*)([|%(%)%[%]])", function(before, sign)
    if not before:match("^\\") and not tex:find("\\sqrt%[") and not tex:find("\\\\%[") then
      return before .. "\\text{" .. sign .. "}"
    end
  end)
  tex = tex:gsub("\\begin{aligned}(.-)\\end{aligned}", function(lines)
    local columns = 1
    for line in (lines .. "\\\\"):gmatch("(.-)\\\\") do columns = math.max(columns, #line:gsub("[^&]", "") + 1) end
    return "\\begin{array}{" .. ("l"):rep(columns) .. "}" .. lines .. "\\end{array}"
  end)
  element.text = tex:gsub("@(%d+)@", function(number) return words[tonumber(number)] end)
  return element
end

-- The words that lead to an equation stay on its page.
function Blocks(blocks)
  for number = 2, #blocks do
    if blocks[number].t == "Table" and blocks[number].attributes["custom-style"] and blocks[number - 1].t == "Para" then
      blocks[number - 1] = styled("Body Text Kept", blocks[number - 1])
    end
  end
  return blocks
end

function Str(element)
  if element.text:match("^%-%d") then return pandoc.Str("−" .. element.text:sub(2)) end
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
