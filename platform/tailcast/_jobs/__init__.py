"""What a job is: its settings, how users state them, and what each of its series is."""
