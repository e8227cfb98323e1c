"""What all file readers share: text, tables, their cells and columns, JSON and YAML."""
