"""What a user has opened and edited: edits, undo and saving. Nothing here needs Qt."""
