package shape

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite api.txt from the source")

const apiHeader = `# Every exported name. A released line is never changed or removed, and an interface never gains a method.
# To record new names: go test ./internal/shape -update
`

// TestExportedAPI compares api.txt with the source.
func TestExportedAPI(t *testing.T) {
	path, current := filepath.Join(root, "api.txt"), exportedAPI(t)
	if *update {
		if err := os.WriteFile(path, []byte(apiHeader+strings.Join(current, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(text), "\r\n", "\n")), "\n")
	for _, line := range recorded {
		if !strings.HasPrefix(line, "#") && !slices.Contains(current, line) {
			t.Errorf("gone or changed, which breaks programs that use it: %s", line)
		}
	}
	for _, line := range current {
		if !slices.Contains(recorded, line) {
			t.Errorf("new, and supported for ever once recorded with -update: %s", line)
		}
	}
}

// exportedAPI gives a line for each exported name, field and method of each package that another module can import.
func exportedAPI(t *testing.T) (lines []string) {
	packages, archives := list(t, "-export", "-deps"), map[string]string{}
	for _, p := range packages {
		archives[p.ImportPath] = p.Export
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(archives[path])
	})
	for _, p := range packages {
		if !p.ours() || isInternal(p.ImportPath) || p.Name == "main" || len(p.GoFiles) == 0 {
			continue
		}
		pkg, err := compiled.Import(p.ImportPath)
		if err != nil {
			t.Fatal(err)
		}
		d := describer{t: t, pkg: pkg}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				d.object(object)
			}
		}
		lines = append(lines, d.lines...)
	}
	slices.Sort(lines)
	return lines
}

// A describer lists one package's API, and fails the test if that names a type which users must not depend on.
type describer struct {
	t       *testing.T
	pkg     *types.Package
	current types.Object
	lines   []string
}

func (d *describer) add(format string, args ...any) {
	d.lines = append(d.lines, strings.TrimPrefix(d.pkg.Path(), module)+": "+fmt.Sprintf(format, args...))
}

func (d *describer) qualify(other *types.Package) string {
	path := other.Path()
	if other == d.pkg {
		return ""
	}
	if isInternal(path) || strings.Contains(path, "/badger") || strings.Contains(path, "/wazero") {
		d.t.Errorf("%s.%s shows a type from %s", d.pkg.Name(), d.current.Name(), path)
	}
	return other.Name()
}

// spell writes a type without the names of a function's parameters, which are free to change.
func (d *describer) spell(typ types.Type) string {
	signature, ok := typ.(*types.Signature)
	if !ok || signature.TypeParams().Len() > 0 {
		return types.TypeString(typ, d.qualify)
	}
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
		}
		return types.NewTuple(vars...)
	}
	bare := types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
	return types.TypeString(bare, d.qualify)
}

func (d *describer) signature(f types.Object) string {
	return f.Name() + strings.TrimPrefix(d.spell(f.Type()), "func")
}

func (d *describer) object(object types.Object) {
	d.current = object
	switch object := object.(type) {
	case *types.Const:
		d.add("const %s %s = %s", object.Name(), d.spell(object.Type()), object.Val().ExactString())
	case *types.Var:
		d.add("var %s %s", object.Name(), d.spell(object.Type()))
	case *types.Func:
		d.add("func %s", d.signature(object))
	case *types.TypeName:
		if object.IsAlias() {
			d.add("type %s = %s", object.Name(), d.spell(types.Unalias(object.Type())))
		} else {
			d.definedType(object.Name(), object.Type())
		}
	}
}

func (d *describer) definedType(name string, typ types.Type) {
	switch underlying := typ.Underlying().(type) {
	case *types.Interface:
		// One line, so that a new method shows as a change: it would break every implementation.
		var methods []string
		for method := range underlying.Methods() {
			methods = append(methods, d.signature(method))
		}
		d.add("type %s interface{ %s }", name, strings.Join(methods, "; "))
		return
	case *types.Struct:
		d.add("type %s struct", name)
		for i := range underlying.NumFields() {
			if field := underlying.Field(i); field.Exported() {
				d.add("type %s field %s", name, strings.TrimSpace(field.Name()+" "+d.spell(field.Type())+" "+underlying.Tag(i)))
			}
		}
	default:
		d.add("type %s %s", name, d.spell(underlying))
	}
	byValue := types.NewMethodSet(typ)
	for selection := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		if method := selection.Obj(); !method.Exported() {
			continue
		} else if byValue.Lookup(method.Pkg(), method.Name()) != nil {
			d.add("type %s method %s", name, d.signature(method))
		} else {
			d.add("type %s pointer method %s", name, d.signature(method))
		}
	}
}
