"""The joint optimiser: trees and groups chosen together, with a proven lower bound."""
