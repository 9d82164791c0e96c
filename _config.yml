# Jupyter Book's settings. `tbcore build` adds what depends on the run: see tbcore/publish/site.py.
title: Estimating the global burden of tuberculosis
author: ""
copyright: ""
exclude_patterns: [_static]

# Papermill has executed the notebooks before Jupyter Book sees them.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [references.bib]

latex:
  use_jupyterbook_latex: false

html:
  extra_footer: >-
    <p>An independent implementation of the World Health Organization's published methods.
    It is not a WHO publication, and its estimates are not WHO's.</p>

sphinx:
  recursive_update: true
  config:
    # In place of Jupyter Book's list, whose other extensions fetch scripts from the network or go unused.
    extensions:
      - myst_parser
      - jupyter_book
      - sphinx_book_theme
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinxcontrib.bibtex
      - tbcore.publish.extension
      - tbcore.publish.checkout
    copybutton_exclude: .linenos, .gp, .go  # An example is copied without its prompts and output.
    language: en
    smartquotes_action: q  # Dashes stay as typed, as in --years.
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 3
    numfig_format: {figure: Fig. %s, table: Table %s}
    mathjax_path: tex-svg-full.js
    # Typeset only what is marked as mathematics, so that a name like $$x$$ stays text in the sidebar too.
    mathjax3_config: {options: {ignoreHtmlClass: "bd-container|tex2jax_ignore|mathjax_ignore"}}
    html_copy_source: false
    html_show_copyright: false
    html_use_index: false
    html_context: {default_mode: auto}
    # A summary is fetched, which a page opened from a file may not do.
    html_show_search_summary: false
    html_theme_options:
      navbar_persistent: []  # The sidebar has the search box.
      use_download_button: false
      use_fullscreen_button: false
      search_bar_text: Search the book
      footer_content_items: [extra-footer.html]
