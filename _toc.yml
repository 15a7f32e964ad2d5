format: jb-book
root: chapters/index
parts:
  - caption: Chapters
    numbered: 2
    chapters:
      - file: chapters/survival
  - caption: Appendix
    chapters:
      - file: chapters/appendix/api
        sections:
          - glob: chapters/appendix/api/*
      - file: chapters/appendix/data
      - file: chapters/appendix/bibliography
