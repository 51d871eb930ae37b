"""The OpenAPI files, against an independent validator and against what the hub really answers."""

import json
from pathlib import Path

import jsonschema
import openapi_spec_validator
import pytest

DOCS = Path(__file__).parents[2] / "docs/openapi"


@pytest.mark.parametrize("name", ["hub", "bedside"])
def test_the_description_is_valid(name):
    validator = openapi_spec_validator.OpenAPIV31SpecValidator(
        json.loads((DOCS / f"{name}.json").read_text())
    )
    assert [error.message for error in validator.iter_errors()] == []


def test_every_json_answer_to_a_get_fits_its_schema(ward):
    ward.hub("[[staff]]\nname = 'Nurse A'\nroles = []")
    spo2 = ward.bed("1")
    spo2(97, lambda: [bed for bed in ward.get("/beds") if bed["confirmed"] and bed["vitals"]])
    [incident] = spo2(
        70, lambda: [one for one in ward.get("/incidents") if one["kind"] == "physiological"]
    )
    description, checked = ward.get("/openapi.json"), 0
    for path, methods in description["paths"].items():
        answer = (
            methods.get("get", {})
            .get("responses", {})
            .get("200", {})
            .get("content", {})
            .get("application/json")
        )
        if answer:
            body = ward.get(path.format(bed="1", stay=incident["stay"], id=incident["id"]))
            jsonschema.validate(body, {**answer["schema"], "components": description["components"]})
            checked += 1
    assert checked >= 14
