# xlm-roberta-base.
model: xlmr
