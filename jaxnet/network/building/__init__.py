"""From a network and its scenarios to one problem with a `ScenarioSet`."""
