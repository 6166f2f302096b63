"""The functions and classes behind `import tailcast`."""
