"""From a plan to what each agent is told: its lanes, its trees and their timetable."""
