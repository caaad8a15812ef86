package io.tapdisk.internal.tdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.vhdutil.VhdUtil;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;

/** A subcommand whose first argument is the type of the image. */
abstract class TypedCommand implements Callable<Integer> {
    @CommandLine.Spec
    CommandLine.Model.CommandSpec spec;

    /** Optional for the parser alone, since a bad type has a status of its own, and comes before a missing operand. */
    @CommandLine.Parameters(hidden = true)
    private List<String> words = List.of();

    private final List<String> operandNames;

    TypedCommand(String... operandNames) {
        this.operandNames = List.of(operandNames);
    }

    abstract int onVhd(List<String> operands) throws DiskException;

    int onRaw(List<String> operands) throws DiskException {
        throw new DiskException(Errno.EINVAL, spec.name() + " is only for the type vhd");
    }

    @Override
    public final Integer call() throws DiskException {
        String type = words.isEmpty() ? "" : words.getFirst();
        if (!type.equals("vhd") && !type.equals("aio")) {
            Cli.complain(spec, spec.name() + " needs the type vhd or aio first, not '" + type + "'");
            return TdUtil.UNKNOWN;
        }
        List<String> operands = words.subList(1, words.size());
        if (operands.size() != operandNames.size()) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(), "expected " + String.join(" ", operandNames) + " after the type");
        }
        return type.equals("vhd") ? onVhd(operands) : onRaw(operands);
    }

    static int vhdUtil(List<String> args) {
        return Cli.runAs(TdUtil.NAME, new VhdUtil(), args.toArray(String[]::new));
    }
}
