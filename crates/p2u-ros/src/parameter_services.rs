//! What `ros2 param` talks to.
//!
//! ros2-client's own services come with a subscription to `/clock` under a wrong type, which makes ROS's tools refuse
//! that topic, and their descriptors lack fields.

use crate::Result;
use crate::node::Node;
use crate::parameters::Parameters;
use ros2_client::parameters::raw::SetParametersResult;
use ros2_client::rcl_interfaces::{
    GetParameterTypesResponse, GetParametersRequest, GetParametersResponse, ListParametersRequest,
    ListParametersResponse, ListParametersResult, SetParametersAtomicallyResponse, SetParametersRequest,
    SetParametersResponse,
};
use ros2_client::{Message, ParameterValue};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
struct Descriptor {
    name: String,
    kind: u8,
    description: String,
    additional_constraints: String,
    read_only: bool,
    dynamic_typing: bool,
    floating_point_range: Vec<[f64; 3]>,
    integer_range: Vec<[i64; 3]>,
}

impl Message for Descriptor {}

pub(crate) fn serve(node: &mut Node, parameters: &Parameters) -> Result {
    let kind = |name| ("rcl_interfaces", name);
    let value = |all: &Parameters, name: &str| all.get(name).map_or(ParameterValue::NotSet, |it| it.value.clone());
    let type_of = move |all: &Parameters, name: &str| ParameterValue::to_parameter_type_raw(&value(all, name));
    let refusal = || SetParametersResult { successful: false, reason: "p2u takes parameters only at its start".into() };

    let all = parameters.clone();
    node.serve("~/get_parameters", kind("GetParameters"), move |asked: GetParametersRequest| GetParametersResponse {
        values: asked.names.iter().map(|name| value(&all, name).into()).collect(),
    })?;
    let all = parameters.clone();
    node.serve("~/get_parameter_types", kind("GetParameterTypes"), move |asked: GetParametersRequest| {
        GetParameterTypesResponse { values: asked.names.iter().map(|name| type_of(&all, name)).collect() }
    })?;
    let all = parameters.clone();
    node.serve("~/describe_parameters", kind("DescribeParameters"), move |asked: GetParametersRequest| {
        let describe = |name: String| Descriptor {
            kind: type_of(&all, &name),
            description: all.get(&name).map_or("", |it| it.meaning).into(),
            read_only: true,
            name,
            ..Descriptor::default()
        };
        asked.names.into_iter().map(describe).collect::<Vec<_>>()
    })?;
    let all = parameters.clone();
    node.serve("~/list_parameters", kind("ListParameters"), move |asked: ListParametersRequest| {
        let names = all.0.iter().map(|it| it.name.to_owned());
        let names = names.filter(|name| asked.prefixes.is_empty() || asked.prefixes.contains(name)).collect();
        ListParametersResponse { result: ListParametersResult { names, prefixes: Vec::new() } }
    })?;
    node.serve("~/set_parameters", kind("SetParameters"), move |asked: SetParametersRequest| SetParametersResponse {
        results: asked.parameter.iter().map(|_| refusal()).collect(),
    })?;
    node.serve("~/set_parameters_atomically", kind("SetParametersAtomically"), move |_: SetParametersRequest| {
        SetParametersAtomicallyResponse { result: refusal() }
    })
}
