def careful(instance, margin):
    return lambda state: state.forecast[state.item] + margin <= state.remaining_capacity
