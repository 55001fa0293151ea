"""Host: answers and bounds that need no random draw."""
