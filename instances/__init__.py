"""The two benchmark families, the instance file format, and readers of outside formats."""
