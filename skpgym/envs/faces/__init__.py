"""What the environments of every problem share: a step rule, and Gymnasium's and SB3's faces."""
