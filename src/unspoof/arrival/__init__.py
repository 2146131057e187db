"""Direction-of-arrival tests: Rothmaier, Chen, Lo and Walter (2021), and the two-fit test beside theirs."""
