"""A data set that a spawned worker can import."""

from rff_napari import frontalize_clip


class Mouths:
    """Each item is a frame's number in `clip`, or a file to open in the worker."""

    def __init__(self, clip, items):
        self.clip, self.items = clip, items

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        item = self.items[index]
        return self.clip[item].mouth if isinstance(item, int) else frontalize_clip(item).mouth[0]
