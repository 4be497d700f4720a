"""What the ready-made sites share."""


class Site:
    """A subclass fills in `config`, and sets `client` if it adds a broker."""

    def __init__(self, lab):
        self.lab = lab
        self.config = {}
        self.client = None

    def start(self, env=None):
        self.agent = self.lab.agent(self.config, env=env)
        if self.client:
            self.client.wait_online()
        return self
