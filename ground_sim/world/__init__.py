"""All trains and the field's equipment, advanced step by step."""
