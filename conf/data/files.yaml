# Your own text: data.source and data.target, or data.bitext.
name: files
