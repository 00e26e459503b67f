// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>

#include <weft/wire.h>

#include "asserts.h"
#include "base/util.h"
#include "topology/graphml.h"
#include "topology/xml.h"

#define DEFAULT_RATE 5000
#define HEAD                                                      \
	"<graphml xmlns='http://graphml.graphdrawing.org/xmlns'>" \
	"<key id='title' for='graph' attr.name='label'/>"         \
	"<key id='l' for='node' attr.name='label'/>"              \
	"<key id='s' for='edge' attr.name='LinkSpeedRaw'/>"
#define TAIL "</graph></graphml>"
#define GRAPH(body) HEAD "<graph edgedefault='undirected'>\n" body TAIL
#define NODES "<node id='0'/><node id='1'/>\n"
#define EDGE(from, to, speed) \
	"<edge source='" from "' target='" to "'><data key='s'>" speed "</data></edge>"

static struct topology parse(const char *text)
{
	struct topology topology;
	struct error err = {};

	assert_done(graphml_parse(text, strlen(text), DEFAULT_RATE, &topology, &err), &err);
	return topology;
}

static void assert_refused(const char *text, uint32_t line, const char *cause)
{
	struct topology topology;
	struct error err = {};

	assert_error(graphml_parse(text, strlen(text), 0, &topology, &err), &err, WEFT_BAD_INPUT,
		     cause);
	assert_int_equal(err.line, line);
}

static void nodes_get_names_and_labels(void **state)
{
	struct topology graph = parse(
		GRAPH("<node id='7' \n><data key='l'>\n C&amp;N, <![CDATA[<DC>]]> </data></node>"
		      "<node id='a&amp;b'><data key='title'>no</data></node>"));

	assert_int_equal(graph.node_count, 2);
	assert_string_equal(graph.nodes[0].name, "n7");
	assert_string_equal(graph.nodes[0].label, "C&N, <DC>");
	assert_string_equal(graph.nodes[1].name, "na&b");
	assert_null(graph.nodes[1].label);
	topology_free(&graph);
}

static void parallel_links_count_and_loops_do_not(void **state)
{
	/* clang-format off */
	struct topology graph = parse(GRAPH(
		EDGE("0", "1", "2500000000.0") NODES EDGE("1", "1", "junk") EDGE("1", "0", " 1E14\n")
		EDGE("0", "1", "") "<edge source='0' target='1'/>"));
	/* clang-format on */

	assert_int_equal(graph.link_count, 4);
	assert_int_equal(graph.links[0].rate, 2500000000);
	assert_int_equal(graph.links[0].mtu, WEFT_FULL_LINK_MTU);
	assert_int_equal(graph.links[1].rate, WEFT_MAX_RATE);
	assert_int_equal(graph.links[1].node[0], 1);
	assert_int_equal(graph.links[2].rate, DEFAULT_RATE);
	assert_int_equal(graph.links[3].rate, DEFAULT_RATE);
	topology_free(&graph);
}

static void each_interface_of_a_node_has_its_own_name(void **state)
{
	static const char *const devs[] = { "n1", "link2", "n1-3", "n1-2", "link5" };
	/* clang-format off */
	struct topology graph = parse(GRAPH(
		NODES "<node id='1-2'/><node id='New York'/>"
		EDGE("0", "1", "") EDGE("0", "1", "") EDGE("0", "1", "") EDGE("0", "1-2", "")
		EDGE("0", "New York", "")));
	/* clang-format on */

	for (size_t i = 0; i < ARRAY_SIZE(devs); i++)
		assert_string_equal(graph.links[i].dev[0], devs[i]);
	assert_string_equal(graph.links[1].dev[1], "n0-2");
	topology_free(&graph);
}

static void opposite_directed_edges_are_one_link(void **state)
{
	/* clang-format off */
	struct topology graph = parse(
		HEAD "<graph edgedefault='directed'>" NODES
		EDGE("0", "1", "9000") EDGE("0", "1", "9000") EDGE("1", "0", "7000")
		EDGE("1", "0", "8000") "<edge source='0' target='1' directed='false'/>"
		EDGE("1", "0", "6000") TAIL);
	/* clang-format on */

	assert_int_equal(graph.link_count, 4);
	assert_int_equal(graph.links[0].rate + graph.links[1].rate, 15000);
	assert_int_equal(graph.links[3].rate, 6000);
	topology_free(&graph);
}

static void prefixes_defaults_and_nested_graphs_are_read(void **state)
{
	struct topology graph =
		parse("<!DOCTYPE graphml SYSTEM 'absent.dtd'><g:graphml xmlns:g='urn:g'>"
		      "<g:key id='a' attr.name='LinkSpeedRaw'><g:default>7000</g:default></g:key>"
		      "<g:key id='b' attr.name='LinkSpeedRaw' for='all'/>"
		      "<g:graph><g:node id='0'><g:graph><g:node id='0::1'/></g:graph></g:node>"
		      "<g:edge source='0' target='0::1'/>"
		      "<g:edge source='0' target='0::1'><g:data key='b'>8000</g:data></g:edge>"
		      "</g:graph></g:graphml>");

	assert_int_equal(graph.node_count, 2);
	assert_int_equal(graph.links[0].rate, 7000);
	assert_int_equal(graph.links[1].rate, 8000);
	topology_free(&graph);
}

static void other_encodings_read_the_same(void **state)
{
	/* What the file says, and what it is: an editor that saves it anew leaves the first as it
	 * was. */
	static const char *const encodings[][2] = {
		{ "UTF-8", "UTF-8" },  { "UTF-16", "UTF-16" }, { "windows-1252", "CP1252" },
		{ "UTF-8", "UTF-16" }, { "UTF-8", "UTF-32" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(encodings); i++) {
		char *text = xasprintf("<?xml version='1.0' encoding='%s'?>\r\n%s", encodings[i][0],
				       GRAPH("<node id='0'><data key='l'>Zürich</data></node>"));
		char bytes[4096], *in = text, *out = bytes;
		size_t in_left = strlen(text), out_left = sizeof(bytes);
		iconv_t converter = iconv_open(encodings[i][1], "UTF-8");
		struct topology graph;
		struct error err = {};

		assert_int_equal(iconv(converter, &in, &in_left, &out, &out_left), 0);
		iconv_close(converter);
		free(text);
		assert_done(graphml_parse(bytes, out - bytes, 0, &graph, &err), &err);
		assert_string_equal(graph.nodes[0].label, "Zürich");
		topology_free(&graph);
	}
}

static void a_bad_file_is_refused_with_its_line_and_cause(void **state)
{
	assert_refused("<html/>", 1, "<html>");
	assert_refused("<graphml/>", 0, "no nodes");
	assert_refused("<graphml><graph/><graph/></graphml>", 1, "more than one graph");
	assert_refused("<graphml><graph/><key id='LinkSpeedRaw'/></graphml>", 1,
		       "before the graph");
	assert_refused(GRAPH(""), 0, "no nodes");
	assert_refused(GRAPH("<node/>"), 2, "no id");
	assert_refused(GRAPH("<node id='a&#10;'/>"), 2, "control character");
	assert_refused(GRAPH(NODES "<node id='1'/>"), 3, "two nodes have the id \"1\"");
	assert_refused(GRAPH(NODES "<edge source='0'/>"), 3, "no target");
	assert_refused(GRAPH(NODES "<hyperedge/>"), 3, "hyperedge");
	assert_refused(GRAPH(NODES EDGE("9", "1", "1000")), 3, "source is \"9\"");
	assert_refused(GRAPH(NODES EDGE("0", "1", "")), 3, "n0 and n1 has no LinkSpeedRaw");
	assert_refused(GRAPH(NODES EDGE("0", "1", "2,5")), 3, "\"2,5\" is not a number");
	assert_refused(GRAPH(NODES EDGE("0", "1", "nan")), 3, "not a number");
	assert_refused(GRAPH(NODES EDGE("0", "1", "-1e9")), 3, "must be from 1kbit");
	assert_refused(GRAPH(NODES EDGE("0", "1", "1e999")), 3, "must be from 1kbit");
	assert_refused(GRAPH(NODES "<node id='2'>\n"), 4, "bad XML");
	assert_refused(GRAPH("<node id='\xfc'/>"), 2, "UTF-8");
}

static void entities_are_never_expanded(void **state)
{
	assert_refused("<!DOCTYPE g [<!ENTITY x 'y'>]>" GRAPH("<node id='&x;'/>"), 1, "entities");
	assert_refused("<!DOCTYPE g [<!ENTITY x SYSTEM 'absent'>]>" GRAPH("&x;"), 1, "entities");
	assert_refused("<!DOCTYPE g [<!ENTITY % x SYSTEM 'absent'>%x;]>" GRAPH(""), 1, "entities");
	assert_refused("<!DOCTYPE g SYSTEM 'absent'>" GRAPH("<node id='a&x;'/>"), 2, "'x'");
}

/* Each on a line of its own, from line 2. The caller frees it. */
static char *many(unsigned int nodes, unsigned int edges)
{
	char *text;
	size_t size;
	FILE *file = open_memstream(&text, &size);

	fputs(HEAD "<graph>\n", file);
	for (unsigned int i = 0; i < nodes; i++)
		fprintf(file, "<node id='%u'/>\n", i);
	for (unsigned int i = 0; i < edges; i++)
		fputs(EDGE("0", "1", "1000") "\n", file);
	fputs(TAIL, file);
	fclose(file);
	return text;
}

static void limits_are_reached_and_not_passed(void **state)
{
	char *text = many(WEFT_MAX_NODES, WEFT_MAX_NODE_LINKS);
	struct topology graph = parse(text);

	assert_int_equal(graph.node_count, WEFT_MAX_NODES);
	assert_int_equal(graph.link_count, WEFT_MAX_NODE_LINKS);
	topology_free(&graph);
	free(text);
	text = many(WEFT_MAX_NODES + 1, 0);
	assert_refused(text, WEFT_MAX_NODES + 2, "limit of 1024 nodes");
	free(text);
	text = many(2, WEFT_MAX_NODE_LINKS + 1);
	assert_refused(text, WEFT_MAX_NODE_LINKS + 4, "limit of 1023 links");
	free(text);
	text = xasprintf(GRAPH("<node id='%0*d'/>"), WEFT_NAME_SIZE - 1, 0);
	assert_refused(text, 2, "limit of 62 bytes");
	free(text);
	text = xstrdup(HEAD);
	for (int depth = 1; depth <= XML_MAX_DEPTH; depth++) {
		char *deeper = xasprintf("%s<a>", text);

		free(text);
		text = deeper;
	}
	assert_refused(text, 1, "nested too deeply");
	free(text);
}

static void a_file_cut_anywhere_is_refused(void **state)
{
	static const char text[] = "<?xml version='1.0'?>" GRAPH(NODES EDGE("0", "1", "1000"));

	for (size_t size = 0; size < strlen(text); size++) {
		char *cut = xmemdup(text, size);
		struct topology graph;
		struct error err = {};

		assert_error(graphml_parse(cut, size, 0, &graph, &err), &err, WEFT_BAD_INPUT,
			     "bad XML");
		free(cut);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(nodes_get_names_and_labels),
		cmocka_unit_test(parallel_links_count_and_loops_do_not),
		cmocka_unit_test(each_interface_of_a_node_has_its_own_name),
		cmocka_unit_test(opposite_directed_edges_are_one_link),
		cmocka_unit_test(prefixes_defaults_and_nested_graphs_are_read),
		cmocka_unit_test(other_encodings_read_the_same),
		cmocka_unit_test(a_bad_file_is_refused_with_its_line_and_cause),
		cmocka_unit_test(entities_are_never_expanded),
		cmocka_unit_test(limits_are_reached_and_not_passed),
		cmocka_unit_test(a_file_cut_anywhere_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
