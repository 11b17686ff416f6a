"""Operations on existing stores: merging, dropping cells, comparing, resuming and marking corrections."""
