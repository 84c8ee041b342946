"""Result objects as text, JSON, CSV, Markdown, LaTeX, HTML and figures. No statistics."""
