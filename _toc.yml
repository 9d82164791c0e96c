# A page is notebooks/NAME.py or book/NAME.md. Those that do not exist are dropped, and a glob stands for
# the pages not listed by name. Country pages are reached from `countries`, not from the sidebar.
# A chapter's number or letter is part of its title: see tbcore/publish/numbering.py.
format: jb-book
root: index
parts:
  - caption: About this book
    chapters:
      - file: preface
  - caption: The appendix
    chapters:
      - file: 01_introduction
      - file: 02_history
      - file: 03_incidence
      - file: 03a_surveys
      - file: 03b_india
      - file: 03c_inventory
      - file: 03d_uhc
      - file: 03e_other_methods
      - file: 03f_tbhiv
      - file: 04_mortality
      - file: 05_uncertainty
      - file: 06_covid
      - file: 07_age_sex
      - file: 08_resistance
      - file: 09_resistance_deaths
      - file: 10_deaths_averted
      - file: 11_contacts
      - file: 12_risk_factors
      - file: 14_conclusion
      - file: definitions
      - file: references
  - caption: Beyond the appendix
    chapters:
      - file: 13_totals
      - file: 05a_joint
      - glob: "*"
  - caption: Earlier editions
    chapters:
      - file: 20_earlier_methods
      - file: 21_prevalence
      - file: 22_editions
  - caption: Review
    chapters:
      - file: 22a_concordance
      - file: 23_differences
      - file: 24_published
      - file: 25_waterfall
      - file: 29_plausibility
      - file: 30_agreement
      - file: 31_intervals
      - file: 32_audit
  - caption: Regions and countries
    chapters:
      - file: explorer
      - file: countries
      - glob: regions/*
      - file: downloads
  - caption: Manual
    chapters:
      - file: manual/installing
      - file: manual/regenerating
      - file: manual/published
      - file: manual/reviewing
      - file: manual/own-data
      - file: manual/building
      - file: manual/notebooks
      - file: manual/editions
      - file: manual/commands
      - file: manual/core
      - file: manual/reference
      - file: manual/result-files
      - file: manual/data-dictionary
      - file: manual/flags
      - file: manual/joint
      - file: manual/transmission-models
      - file: manual/resistance
      - file: manual/splits
      - file: manual/performance
      - file: manual/architecture
      - file: manual/extending
      - file: manual/testing
      - file: manual/data-sources
      - glob: manual/*
