"""Incidents to chat, mail or a pager. An event passes `selection`, `backlog`, `messages` and `service`, in a `lane`."""
